// A stage on four leaves, which a piezo stack pushes along x. Its section, in mm.
SetFactory("OpenCASCADE");

DefineConstant[ thickness = 0.5, length = 12 ];  // of the leaves. The case sets these

side = 20;   // of the stage
stack = 18;  // its length
span = side + 2 * length;

Rectangle(1) = {0, -side / 2, 0, side, side};
Rectangle(2) = {1, -span / 2, 0, thickness, span};
Rectangle(3) = {side - 1 - thickness, -span / 2, 0, thickness, span};
BooleanUnion(4) = { Surface{1}; Delete; }{ Surface{2, 3}; Delete; };
Rectangle(5) = {-stack, -2.5, 0, stack, 5};

Physical Surface("stage") = {4};
Physical Surface("stack") = {5};
