"""Where demand and prices come from: the bundled home, users' files, tariffs and generators."""
