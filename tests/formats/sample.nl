g3 1 1 0	# problem sample
 3 4 1 1 1	# vars, constraints, objectives, ranges, eqns
 3 1	# nonlinear constraints, objectives
 0 0	# network constraints: nonlinear, linear
 2 2 2	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0	# discrete variables: binary, integer, nonlinear (b,c,o)
 7 2	# nonzeros in Jacobian, gradients
 0 0	# max name lengths: constraints, variables
 1 0 0 0 0	# common exprs: b,c,o,c1,o1
S4 1 scaling_factor
0 2.5
V3 1 0	# shared = 2 y + x^2
1 2
o5
v0
n2
C0	# exp(shared) in [0.1, 1e6]
o44
v3
C1	# max(x, y, -7) less 0.25 + 3 z <= 40
o6
o12
3
v0
v1
s-7
n0.25
C2	# x + y^2 + 100000 free
o54
3
v0
o77
v1
l100000
C3	# z - x = 0.1
n0
O0 1	# maximize shared / 3 - z
o3
v3
n3
d1
0 1.5
x2
0 0.5
2 -1e-3
r
0 0.1 1e6
1 40
3
4 0.1
b
0 -1 2
2 0.125
3
k2
3
5
J0 2
0 0
1 0
J1 2
0 0
2 3
J2 1
1 0
J3 2
0 -1
2 1
G0 2
0 0
2 -1.000000000000001
