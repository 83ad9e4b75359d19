% Three masses on springs: stiffness, deflection, frequencies and a damped response.
k = {springs};
m = {mass};
force = {force};
fixed_point_format(true);
K = [k(1) + k(2), -k(2), 0; -k(2), k(2) + k(3), -k(3); 0, -k(3), k(3)]
flexibility = inv(K)
fixed_point_format(false);
u = K \ [0; 0; force]
energy = force * u(3) / 2
tip = u(3)
w = sqrt(eig(K / m));
printf("%6s %12s %12s %14s\n", "mode", "omega", "f [Hz]", "period [s]");
printf("%6d %12.4f %12.3f %14.5e\n", [1:3; w'; w' / (2 * pi); 2 * pi ./ w']);
impedance = {damping} + 1i * (m * 40 - k(1) / 40)
poles = -{damping} / (2 * m) + 1i * sqrt(w .^ 2 - ({damping} / (2 * m)) ^ 2)
sweep = force ./ (k(1) - m * (2:2:24) .^ 2)
