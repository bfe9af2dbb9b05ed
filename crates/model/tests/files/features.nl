g3 1 1 0	# maximise v4 + 2 y + 5, where v3 = x z + 3 y and v4 = v3^2
 3 5 2 1 1	# variables, constraints, objectives, ranges, equalities
 2 1
 0 0
 3 3 3
 0 0 0 1
 0 0 0 0 0
 4 1	# nonzeros in the Jacobian and the gradients
 0 0
 2 0 0 0 0	# defined variables
G0 1
1 2
J2 2
0 1
2 -1.5
V4 0 0
o5
v3
n2
V3 1 0
1 3
o2
v0
v2
S4 1 scaling_factor
0 0.5
S1 1 status
1 3
C0
o0
v3
s7
C1
o35
o29
v0
n0
o2
v0
o43
v0
o16
v1
C2
n0
C3
n0
C4
l0
O1 0
v0
O0 1
o54
2
v4
n5
d1
0 1
x2
0 2
2 0.5
r
0 -1 20
1 4
2 -3
3
4 6
b
0 -1e30 10
2 0
3
k2
1
2
J3 1
1 1
J4 1
2 12
