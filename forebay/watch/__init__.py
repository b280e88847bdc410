"""`forebay watch`: read each site's feeds on its schedule, forecast, alert, and keep the score."""
