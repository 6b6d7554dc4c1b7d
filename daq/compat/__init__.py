"""What keeps programs working that were written for an earlier release. Nothing in the product uses it."""
