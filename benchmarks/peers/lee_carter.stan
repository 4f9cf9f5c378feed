// Poisson Lee-Carter with a random-walk index, in the form usual among Stan users: the loadings
// are a simplex, the index starts at zero, the priors are vague and the likelihood is vectorised.
data {
  int<lower=1> n_ages;
  int<lower=2> n_years;
  int<lower=0> deaths[n_ages * n_years];  // age runs fastest; Stan needs whole counts
  vector[n_ages * n_years] log_exposure;
}
parameters {
  vector[n_ages] a;
  simplex[n_ages] b;
  vector[n_years - 1] later_k;
  real drift;
  real<lower=0> volatility;
}
transformed parameters {
  vector[n_years] k = append_row(0, later_k);
}
model {
  a ~ normal(0, 10);
  drift ~ normal(0, 3);
  volatility ~ exponential(0.1);
  later_k ~ normal(head(k, n_years - 1) + drift, volatility);
  deaths ~ poisson_log(log_exposure + to_vector(rep_matrix(a, n_years) + b * k'));
}
