// An upright plate with a bore, braced by one triangular gusset.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 3, 40, 62};
Cylinder(2) = {-1, 22, 44, 5, 0, 0, 10};
Wedge(3) = {0, 0, 0, 22, 30, 2.5, 0};
Rotate {{1, 0, 0}, {0, 0, 0}, Pi / 2} { Volume{3}; }
Translate {3, 12, 0} { Volume{3}; }
BooleanDifference(4) = {Volume{1}; Delete;}{Volume{2}; Delete;};
BooleanUnion{Volume{4}; Delete;}{Volume{3}; Delete;}
