// A round mirror on three pads, in mm. The pads stand on z = 0.
SetFactory("OpenCASCADE");

DefineConstant[ diameter = 75, height = 15, pad_diameter = 10, pad_height = 1, pad_circle = 50 ];

Cylinder(1) = {0, 0, pad_height, 0, 0, height, diameter / 2};
For i In {0:2}
  angle = 2 * Pi * i / 3;
  x = pad_circle / 2 * Cos(angle);
  y = pad_circle / 2 * Sin(angle);
  Cylinder(2 + i) = {x, y, 0, 0, 0, pad_height, pad_diameter / 2};
EndFor

Physical Volume("mirror") = {1};
Physical Volume("pads") = {2:4};
