"""What the console assumes about phone numbers."""

# A number that is typed without a country code is tried as a number of these countries.
HOME_REGIONS = ("IN", "NG")
