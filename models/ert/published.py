"""The paper's figures, for comparison only."""

# Section 5.1, as printed.
TRANSMISSION = {
    "nontradable": 7.4040e-9,
    "tradable": 1.1457e-7,
    "work_low": 5.2498e-4,
    "work_high": 8.3779e-4,
    "other": 0.3743,
}
VALUE_OF_LIFE_MILLIONS = {"low": 2.0, "high": 10.0, "average": 3.5}

# Section 5.2
FLEXIBLE_PRICE_RISE = 25.0

# Section 5.3
INITIAL_INCOME_SHARE = 46.0
INITIAL_GINI = 0.3
TRANSFER_PER_PERSON = 1200.0
EQUAL_FATALITY_FALL_IN_DEATHS = 30.0
EQUAL_FATALITY_GAP = 23.0
EQUAL_FATALITY_DEATHS = {"low": 0.0027, "high": 0.0022}

# Section 5.4
CONTAINMENT_FALL_IN_DEATHS = {"low": 31.0, "high": 27.0}

# The solution saved with the authors' replication files, up to week 46, in percent.
SAVED_DEATHS = {"low": 0.04034, "high": 0.02343}
SAVED_SPENDING_TROUGH = {"low": -30.5, "high": -36.1}
SAVED_HOURS_TROUGH = {"low": -30.5, "high": -10.4}
