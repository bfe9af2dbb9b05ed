* CPLEX and Gurobi write lazy constraints as further rows under LAZYCONS.
* Right result: optimal, objective -3 (the row holds).
NAME
ROWS
 N  obj
 L  c
LAZYCONS
 L  lz
COLUMNS
    x         obj       -1
    x         c         1
    x         lz        1
RHS
    rhs       c         5
    rhs       lz        3
ENDATA
