// A post with two circular notch hinges at right angles.
SetFactory("OpenCASCADE");
Box(1) = {-6, -6, 0, 12, 12, 54};
Cylinder(2) = {-5.5, -7, 12, 0, 14, 0, 5};
Cylinder(3) = {5.5, -7, 12, 0, 14, 0, 5};
Cylinder(4) = {-7, -5.4, 30, 14, 0, 0, 5};
Cylinder(5) = {-7, 5.4, 30, 14, 0, 0, 5};
BooleanDifference{Volume{1}; Delete;}{Volume{2:5}; Delete;}
