// A box with walls of 1.6 mm, open below, with a window in one side.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 44, 30, 36};
Box(2) = {1.6, 1.6, 0, 40.8, 26.8, 34.4};
Box(3) = {10, 0, 11, 19, 2, 14};
BooleanDifference{Volume{1}; Delete;}{Volume{2, 3}; Delete;}
