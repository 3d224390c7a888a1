function nabla = FFd(z)
  % The transposed Jacobian of FF.
  A = FF_data();
  s = 1 / (1 + exp(-z'*A*z));
  nabla = 2*s*A + 4*s*(1 - s) * (A*z) * (A*z)' + 0.01*eye(5);
end
