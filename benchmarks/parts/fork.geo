// A tuning fork with unlike tines, on a round stem.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, 16, 2.5};
Box(2) = {-8, -3, 16, 16, 6, 48};
Box(3) = {-5.5, -3, 22, 10.5, 6, 42};
BooleanDifference(4) = {Volume{2}; Delete;}{Volume{3}; Delete;};
BooleanUnion{Volume{4}; Delete;}{Volume{1}; Delete;}
