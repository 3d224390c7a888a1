function value = FF(z)
  % The test function of the ReSNA guide.
  [A, b] = FF_data();
  value = 2*A*z / (1 + exp(-z'*A*z)) + b + 0.01*z;
end
