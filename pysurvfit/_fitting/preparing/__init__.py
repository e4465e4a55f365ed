"""Building and checking data with several rows a subject."""
