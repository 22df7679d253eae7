// A plate of 1.5 mm that stands on its edge, with two upright ribs and one across.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 70, 1.5, 80};
Box(2) = {16, 1.5, 0, 1.5, 7, 80};
Box(3) = {50, 1.5, 0, 1.5, 7, 80};
Box(4) = {0, 1.5, 55, 70, 5, 1.5};
BooleanUnion{Volume{1}; Delete;}{Volume{2, 3, 4}; Delete;}
