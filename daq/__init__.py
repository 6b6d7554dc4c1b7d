"""metrodaq: data acquisition in which every result carries its uncertainty."""
