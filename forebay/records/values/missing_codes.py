"""Numbers that loggers and agencies write for a missing value. Files and requests are both searched for them."""

# Codes that could not be readings, and codes that count only when no reading comes near them.
SURE_CODES = [-9999, -9998, -99999, -999999, -9999999, -9999.9, -9999.99, -99999.9, -999.9, -999.99, -888.88, -32768]
SURE_CODES += [998877, 999999999]
LIKELY_CODES = [-99, -99.9, -99.99, -999, -6999, -7999, -8888, -32767, 9999, 9999.9, 99999, 999999]
