"""The optional stages of a channel. `base` says what a stage must do."""
