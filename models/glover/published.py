"""The paper's figures, for comparison only. Gains are in percent, in the order of `GROUPS`."""

# Tables 3 and 9, by day from 12 April: millions in each state of health, but thousands dead.
TABLE_3 = {
    -22: (323.71, 4.17, 0.84, 0.01, 1.27, 0.34),
    0: (311.31, 2.95, 2.72, 0.12, 12.88, 22.1),
}
TABLE_9 = {
    -12: (318.36, 2.97, 2.33, 0.07, 6.28, 5.59),
    18: (303.11, 2.57, 2.53, 0.13, 21.60, 53.38),
    78: (249.42, 1.68, 1.72, 0.09, 46.86, 154.81),
    171: (201.42, 4.31, 4.59, 0.24, 119.03, 406.81),
    263: (171.52, 0.47, 0.62, 0.04, 156.74, 599.38),
    628: (168.82, 0.00, 0.00, 0.00, 160.56, 621.95),
}
# This entry leaves its row 30 million short of the population.
MISPRINT = (78, "susceptible")

# By mitigation until 29 June and transfer cost.
TABLE_4 = {
    (0.75, 3.51): (0.06, -0.37, 1.44),
    (0.75, 0.0): (-0.04, -0.05, 2.00),
    (0.5, 3.51): (0.24, -0.01, 2.17),
    (0.5, 0.0): (0.18, 0.16, 2.64),
    (0.25, 3.51): (0.33, 0.23, 2.60),
    (0.25, 0.0): (0.30, 0.29, 2.93),
}

# By who chooses the policy.
TABLE_5 = {
    "utilitarian": (0.37, 0.21, 3.60),
    "old": (0.29, -0.05, 4.15),
    "luxury": (0.34, 0.25, 2.89),
    "basic": (0.36, 0.22, 3.37),
}
TABLE_6 = {
    "utilitarian": (0.30, 0.29, 4.49),
    "old": (-0.05, -0.06, 5.30),
    "luxury": (0.32, 0.32, 3.68),
    "basic": (0.32, 0.32, 3.68),
}
TABLE_7_NON_PARAMETRIC = {
    "utilitarian": (0.37, 0.22, 3.55),
    "old": (0.30, -0.03, 4.15),
    "luxury": (0.34, 0.25, 2.79),
    "basic": (0.37, 0.22, 3.38),
}
# Table 5 again, but for the last digit of two entries.
TABLE_7_LOGISTIC = TABLE_5 | {"utilitarian": (0.36, 0.21, 3.60), "basic": (0.37, 0.22, 3.37)}

# The utilitarian optimum, by scenario of the bundled study.
TABLE_8 = {
    "baseline": (0.36, 0.21, 3.60),
    "vaccine": (0.39, 0.16, 4.52),
    "antibody_tests": (0.38, 0.23, 3.91),
    "shielding": (0.34, 0.20, 4.80),
}

# Section 4.2: thousands of deaths, and percent never infected.
OUTCOMES = {
    "reopening on 12 April": (868.8, 44.6),
    "50% until 29 June": (621.9, 51.5),
    "utilitarian optimum": (533.4, 58.1),
}
