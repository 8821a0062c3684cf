"""Results for people to look at: each output format, and the view that the web page shares."""
