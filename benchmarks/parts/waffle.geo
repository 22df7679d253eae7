// A plate of 2 mm with a rim and two crossing ribs, on a post at one corner.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 10, 64, 48, 9};
Box(2) = {2, 2, 12, 25, 19, 7};
Box(3) = {29, 2, 12, 33, 19, 7};
Box(4) = {2, 23, 12, 25, 23, 7};
Box(5) = {29, 23, 12, 33, 23, 7};
Box(6) = {0, 0, 0, 14, 12, 10};
BooleanDifference(7) = {Volume{1}; Delete;}{Volume{2:5}; Delete;};
BooleanUnion{Volume{7}; Delete;}{Volume{6}; Delete;}
