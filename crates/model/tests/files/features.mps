* Every section, in the fixed layout.
NAME          ALL OF IT
OBJSENSE
    MAX
ROWS
 N  PROFIT
 L  AT MOST
 G  AT LEAST
 E  UPWARD
 E  DOWNWARD
 E  5
COLUMNS
    X 1       PROFIT             1.0   AT MOST            2.0
    X 1       5                  1.0
    Y         PROFIT            -2.0   AT LEAST         1.5D0
    Z         UPWARD             1.0   DOWNWARD           -1.
    FREE      AT MOST            1.0
    FIXED     AT LEAST           1.0
    BELOW     5                  3.0
RHS
              PROFIT           -10.0   AT MOST            4.0
              AT LEAST           1.0   UPWARD             2.0
              DOWNWARD           3.0
RANGES
    1         AT MOST           -2.5   AT LEAST          -1.0
    1         UPWARD             4.0   DOWNWARD          -4.0
BOUNDS
 UP           X 1                4.0
 LO           Y                 -1.0
 UP           Y                1e+30
 PL           Z
 FR           FREE
 FX           FIXED              2.5
 MI           BELOW
 UP           BELOW             -1.0
QUADOBJ
    X 1       X 1               -2.0
    X 1       Y                  0.5
ENDATA
