"""The MIMO cepstrum of Lauwers, Agudelo and De Moor, arXiv:1803.03080.

From the paper to the code:

==========  ==============================================  =====================================
equations   what they say                                   where
==========  ==============================================  =====================================
1, 8        a state-space model and its transfer matrix     `lti.statespace.StateSpace`
4           spectra are estimated by Welch's method         `spectra.cross_spectra`
5           the cepstrum of a log spectrum                  `formulas.cepstrum_of`
7, 16       the cepstrum from poles and zeros               `lti.roots.root_cepstrum`
9 to 12     the Smith-McMillan form's poles and zeros       `lti.statespace.smith_mcmillan_roots`
13          the MIMO cepstrum of a model                    `exact.model_cepstrum`
17          the cepstrum of a spectral matrix               `formulas.signal_cepstrum`
23          what ``c[0]`` holds, when computed from data    `lti.statespace.mean_log_gain`
24, 25      the outputs' cepstrum minus the inputs'         `formulas.system_cepstrum`
26 to 28    the reactor, its controller and its fouling     `datasets.make_reactor`
==========  ==============================================  =====================================

Published elsewhere: multitapering (`spectra`), VARX models (`varx`), subspace identification
(`lti.subspace`), Martin's distance (`distance`) and the Gaussian information rate (`information`).

This project's own: the Gram cepstrum as a stand-in for non-square systems
(`formulas.gram_cepstrum`), the allowance for dead time (`dead_time`) and every default size.

`functions` holds the public entry points. They check their arguments as `options.Options`, and
`methods.plan_cepstrum` turns those into a function of a batch of windows.
"""
