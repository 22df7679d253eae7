// A block on two leaves of 0.6 mm that are joined where they cross.
SetFactory("OpenCASCADE");
Box(1) = {-14, 0, 0, 28, 12, 4};
Box(2) = {-16, 0, 22, 35, 12, 6};
Box(3) = {-0.3, 0, -1, 0.6, 12, 28};
Box(4) = {-0.3, 0, -1, 0.6, 12, 28};
Rotate {{0, 1, 0}, {0, 0, 13}, 0.7} { Volume{3}; }
Rotate {{0, 1, 0}, {0, 0, 13}, -0.7} { Volume{4}; }
BooleanUnion{Volume{1}; Delete;}{Volume{2, 3, 4}; Delete;}
