// A cross-spring pivot: two blades that cross at right angles, between two blocks. In mm.
SetFactory("OpenCASCADE");

DefineConstant[ thickness = 0.4, height = 20, width = 8 ];  // the case sets these

block = 5;
gap = 2;                       // between the blades
length = height + 10;
depth = 2 * width + gap;
blade = Sqrt(2) * height + 3;  // its ends lie inside the blocks

Box(1) = {-length / 2, 0, -height / 2 - block, length, depth, block};
Box(2) = {-length / 2, 0, height / 2, length, depth, block};
Box(3) = {-blade / 2, 0, -thickness / 2, blade, width, thickness};
Box(4) = {-blade / 2, width + gap, -thickness / 2, blade, width, thickness};
Rotate {{0, 1, 0}, {0, 0, 0}, Pi / 4} { Volume{3}; }
Rotate {{0, 1, 0}, {0, 0, 0}, -Pi / 4} { Volume{4}; }
BooleanUnion(5) = { Volume{1}; Delete; }{ Volume{2:4}; Delete; };

Physical Volume("pivot") = {5};
