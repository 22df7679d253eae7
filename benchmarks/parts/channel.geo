// An upright channel of 1.2 mm sheet, with a hole in its web.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 40, 18, 90};
Box(2) = {1.2, 1.2, 0, 37.6, 18, 90};
Cylinder(3) = {20, -1, 50, 0, 4, 0, 9};
BooleanDifference{Volume{1}; Delete;}{Volume{2, 3}; Delete;}
