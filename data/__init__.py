"""Where demand and prices come from: homes, calendars, tariffs and splits."""
