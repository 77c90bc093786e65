"""The mathematics: the minors of S, the recursion, and the master integrals.

It takes points and a `Request`. It gives groups of points that share a `Pattern`, and a `Plan` for
each. Formulas are numbered as in docs/method.md. The files are best read in this order:

    Geometry    minors, pattern, point_groups, exact_groups, float_groups, divergence
    Recursion   requests, nodes, recursion, form_factors, tensor_components, ultraviolet
    Masters     master_keys, closed_forms, triangles_and_boxes, ray_quadrature, all_orders
    Routes      routes, route_choice, dimensional_recurrence, simplex_cubature
    Running     program, plan
"""
