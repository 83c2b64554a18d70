# Eastern Bering Sea snow crab, September 2022 model 22.1a (Appendix E), laid out for GMACS 2.20.32
# Starting values are the estimates in Table 12.
# Parameter rows: start lower upper prior p1 p2 phase, then (where present) seven time-variation fields.
# Priors: 0 uniform, 1 normal, 3 beta. A negative phase holds the parameter fixed.

# ---- Year blocks
2  # groups
2 1  # blocks in each
2018 2018 2019 2019  # group 1: mortality events
2022 2022  # group 2: last survey
0  # environmental links

# ---- General settings
1982 2021  # years with recruitment deviations
1  # molting stops at maturity
1  # phase of recruitment deviations
2  # phase of sex-ratio deviations
0.5  # starting share of males
2  # every initial number at size is a free parameter
1  # reference class (not used)
1  # spawning biomass counts males only
0  # no stock-recruit curve
0  # sex-ratio switch for reference points
200  # years run to reach equilibrium
5  # phase of random-walk deviations (there are none)
2100 2101 2102 2103  # bias-correction ramp placed after the last year, so none applies
0  # recruit sizes from the gamma distribution function

# ---- Recruitment
16.5 -10 20 0 -10 20 -2 0 0 0 0 0 0 0  # log unfished recruitment (not used)
15 -10 30 0 -10 30 -1 0 0 0 0 0 0 0  # log initial recruitment (not used)
13.26245375 -10 30 0 -10 30 1 0 0 0 0 0 0 0  # log mean recruitment per sex
32.5 7.5 42.5 0 7.5 42.5 -4 0 0 0 0 0 0 0  # mean size of recruits
1 0.1 10 0 0.1 10 -4 0 0 0 0 0 0 0  # gamma scale of recruit size
0 -10 10 0 -10 10 -4 0 0 0 0 0 0 0  # female log offset to the mean size
0 -10 10 0 -10 10 -3 0 0 0 0 0 0 0  # female log offset to the scale
4 -10 5 0 -10 5 -4 0 0 0 0 0 0 0  # log sigma R: -0.9 in the report, where the term is inactive; 4 makes it negligible here
0.75 0.2 1 3 3 2 -2 0 0 0 0 0 0 0  # steepness (not used)
0.01 0.0001 1 3 1.01 1.01 -3 0 0 0 0 0 0 0  # autocorrelation (no effect at this sigma)
# log numbers in 1982, mature males
10.46 -10 25 0 -10 25 1 0 0 0 0 0 0 0  # 25 mm
10.47 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 30 mm
10.56 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 35 mm
11.02 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 40 mm
11.68 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 45 mm
12.23 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 50 mm
12.6 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 55 mm
12.6 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 60 mm
12.43 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 65 mm
12.43 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 70 mm
12.44 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 75 mm
12.28 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 80 mm
12.17 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 85 mm
12.11 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 90 mm
12.18 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 95 mm
12.16 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 100 mm
11.87 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 105 mm
11.36 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 110 mm
10.51 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 115 mm
9.48 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 120 mm
8.53 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 125 mm
7.98 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 130 mm
# log numbers in 1982, immature males
11.82 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 25 mm
11.97 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 30 mm
12.73 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 35 mm
13.27 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 40 mm
12.65 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 45 mm
12.71 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 50 mm
12.61 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 55 mm
12.35 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 60 mm
12.16 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 65 mm
11.95 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 70 mm
11.55 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 75 mm
11.22 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 80 mm
11.06 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 85 mm
10.54 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 90 mm
9.59 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 95 mm
8.63 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 100 mm
7.82 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 105 mm
7.21 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 110 mm
6.78 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 115 mm
6.48 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 120 mm
6.29 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 125 mm
6.2 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 130 mm
# log numbers in 1982, mature females
13.56 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 25 mm
13.55 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 30 mm
13.56 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 35 mm
13.76 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 40 mm
14.5 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 45 mm
14.66 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 50 mm
13.75 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 55 mm
12.55 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 60 mm
11.4 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 65 mm
10.17 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 70 mm
9.42 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 75 mm
8.98 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 80 mm
8.73 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 85 mm
8.53 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 90 mm
8.35 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 95 mm
8.15 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 100 mm
8 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 105 mm
7.89 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 110 mm
7.8 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 115 mm
7.73 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 120 mm
7.69 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 125 mm
7.67 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 130 mm
# log numbers in 1982, immature females
-12.65 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 25 mm
-12.66 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 30 mm
-12.72 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 35 mm
-12.7 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 40 mm
-12.61 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 45 mm
-12.47 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 50 mm
-13.68 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 55 mm
-15 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 60 mm
-16.04 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 65 mm
-16.8 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 70 mm
-17.29 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 75 mm
-17.6 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 80 mm
-17.84 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 85 mm
-18.02 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 90 mm
-18.16 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 95 mm
-18.28 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 100 mm
-18.37 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 105 mm
-18.44 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 110 mm
-18.49 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 115 mm
-18.53 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 120 mm
-18.56 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 125 mm
-18.57 -20 25 0 -20 25 1 0 0 0 0 0 0 0  # 130 mm

# ---- Weight (kt per thousand crab), derived from the survey data
2  # given by size class
7.6699e-06 1.2868e-05 2.0044e-05 2.9536e-05 4.1683e-05 5.6831e-05 7.5327e-05 9.7524e-05 0.00012377 0.00015444 0.00018987 0.00023044 0.00027651 0.00032844 0.0003866 0.00045137 0.00052312 0.00060222 0.00068904 0.00078397 0.00088739 0.00099967  # mature males
7.6699e-06 1.2868e-05 2.0044e-05 2.9536e-05 4.1683e-05 5.6831e-05 7.5327e-05 9.7524e-05 0.00012377 0.00015444 0.00018987 0.00023044 0.00027651 0.00032844 0.0003866 0.00045137 0.00052312 0.00060222 0.00068904 0.00078397 0.00088739 0.00099967  # immature males
9.1804e-06 1.4434e-05 2.1268e-05 2.9852e-05 4.0348e-05 5.2914e-05 6.77e-05 8.4856e-05 0.00010452 0.00012685 0.00015196 0.00018001 0.00021111 0.00024541 0.00028302 0.00032408 0.00036871 0.00041703 0.00046916 0.00052523 0.00058535 0.00064963  # mature females
9.1804e-06 1.4434e-05 2.1268e-05 2.9852e-05 4.0348e-05 5.2914e-05 6.77e-05 8.4856e-05 0.00010452 0.00012685 0.00015196 0.00018001 0.00021111 0.00024541 0.00028302 0.00032408 0.00036871 0.00041703 0.00046916 0.00052523 0.00058535 0.00064963  # immature females
# functional maturity by size (placeholder: the fit uses the maturity states instead)
1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1
1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1
# legal sizes, males then females (reporting only)
0 0 0 0 0 0 0 0 0 0 1 1 1 1 1 1 1 1 1 1 1 1
0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0

# ---- Growth
6 6  # recruits enter the first six classes
0  # functional maturity off
4 1 0  # males: gamma post-molt size, linear increment, no blocks
4 1 0  # females
1 0  # immature males molt every year
1 0  # immature females too
0 0  # male terminal molt probability is read in below
0 0  # female too
2.24 -10 10 0 -10 10 3 0 0 0 0 0 0 0  # male alpha; increment = alpha - beta * size
-0.22 -1 0 0 -1 0 3 0 0 0 0 0 0 0  # male beta
0.25 0.01 3 0 0.01 3 -3 0 0 0 0 0 0 0  # male gamma scale
-0.15 -10 10 0 -10 10 3 0 0 0 0 0 0 0  # female alpha; increment = alpha - beta * size
-0.3 -1 0 0 -1 0 3 0 0 0 0 0 0 0  # female beta
0.25 0.01 3 0 0.01 3 -3 0 0 0 0 0 0 0  # female gamma scale
# Probability that a molt ending in each class is terminal, males then females.
# The report estimates it; version 2.20.32 cannot, so it is held at the Table 12 values.
0.004 0.008 0.015 0.03 0.06 0.1 0.14 0.2 0.21 0.24 0.28 0.27 0.24 0.25 0.41 0.81 1 1 1 1 1 1
0.01 0.05 0.06 0.38 0.79 0.92 0.96 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1

# ---- Natural mortality: immature rates are log offsets from mature ones; block group 1 multiplies by exp(parameter)
0 0 0 0 0 1 1 0 0 0 0 0 0  # mature males
1 0 0 0 0 1 1 0 0 0 0 0 0  # immature males
0 0 0 0 0 1 1 0 0 0 0 0 0  # mature females
3 0 0 0 0 1 1 0 0 0 0 0 0  # immature females
0.28 0.15 0.7 1 0.271 0.00454 4  # base M, mature males
1.78 0 3 1 0 2 4  # 2018 event
2.39 0 3 1 0 2 4  # 2019 event
0.01 -4 4 1 0 0.05 4  # log offset, immature males
0.62 0 3 1 0 2 4  # 2018 event
2.19 0 3 1 0 2 4  # 2019 event
0.28 0.15 0.7 1 0.271 0.00454 4  # base M, mature females
0.51 0 3 1 0 2 4  # 2018 event
1.75 0 3 1 0 2 4  # 2019 event
0.04 -4 4 1 0 0.05 4  # log offset, immature females
2.52 0 3 1 0 2 4  # 2018 event
1.11 0 3 1 0 2 4  # 2019 event

# ---- Selectivity; one column per fleet: Pot_Fishery Trawl_Bycatch NMFS_Trawl_1982 NMFS_Trawl_1989 BSFRF_2009 NMFS_2009 BSFRF_2010 NMFS_2010
1 0 1 1 1 1 1 1  # differs by sex
2 2 2 2 0 -4 0 -4  # male form: 2 logistic, 0 one value per class, -4 same as fleet 4
2 2 2 2 0 -4 0 -4  # female form
0 0 0 0 0 5 0 7  # multiplied by the curve of this fleet
0 0 0 0 0 0 0 0  # added parameters, males
0 0 0 0 0 0 0 0  # females
1 1 1 1 0 0 0 0  # scaled to 1 in the last class, males
1 1 1 1 0 0 0 0  # females
0 0 0 0 0 0 0 0  # other class scaled to 1, males
0 0 0 0 0 0 0 0  # females
# Retention
1 0 0 0 0 0 0 0  # differs by sex
2 5 5 5 5 5 5 5  # male form: 2 logistic, 5 nothing kept
5 5 5 5 5 5 5 5  # female form
1 0 0 0 0 0 0 0  # males are kept
0 0 0 0 0 0 0 0  # females are kept
0 0 0 0 0 0 0 0  # added parameters, males
0 0 0 0 0 0 0 0  # females
0 0 0 0 0 0 0 0  # free asymptote, males
0 0 0 0 0 0 0 0  # females
# Males
102.5 5 186 0 5 186 4 0 0 0 0 0 0 0  # Pot_Fishery: size at 50%
4.807 0.01 20 0 0.01 20 4 0 0 0 0 0 0 0  # Pot_Fishery: scale
94.63 5 185 0 5 185 4 0 0 0 0 0 0 0  # Trawl_Bycatch (both sexes): size at 50%
8.935 0.01 20 0 0.01 20 4 0 0 0 0 0 0 0  # Trawl_Bycatch (both sexes): scale
42.95 5 300 0 5 300 4 0 0 0 0 0 0 0  # NMFS_Trawl_1982: size at 50%
7.768 0.01 20 0 0.01 20 4 0 0 0 0 0 0 0  # NMFS_Trawl_1982: scale
41.26 5 300 0 5 300 4 2 0 0 0 0 0 0  # NMFS_Trawl_1989: size at 50%
5.053 0.01 20 0 0.01 20 4 2 0 0 0 0 0 0  # NMFS_Trawl_1989: scale
# 2022 only: a curve equal to 1 at all sizes, as in the published fit
1 0.5 5 0 0.5 5 -4 0  # size at 50%
1 0.5 5 0 0.5 5 -4 0  # scale
# share of males inside the 2009 study area
0.02004 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 25 mm
0.02004 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 30 mm
0.02004 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 35 mm
0.02024 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 40 mm
0.02065 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 45 mm
0.02375 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 50 mm
0.03371 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 55 mm
0.0534 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 60 mm
0.08208 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 65 mm
0.1275 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 70 mm
0.1541 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 75 mm
0.1864 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 80 mm
0.2894 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 85 mm
0.4232 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 90 mm
0.3791 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 95 mm
0.2393 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 100 mm
0.1845 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 105 mm
0.167 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 110 mm
0.172 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 115 mm
0.206 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 120 mm
0.2276 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 125 mm
0.2466 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 130 mm
# share of males inside the 2010 study area
0.99 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 25 mm
0.7047 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 30 mm
0.5117 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 35 mm
0.7047 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 40 mm
0.999999 1e-05 1 0 1e-05 1 -1 0 0 0 0 0 0 0  # 45 mm
0.999999 1e-05 1 0 1e-05 1 -1 0 0 0 0 0 0 0  # 50 mm
0.999999 1e-05 1 0 1e-05 1 -1 0 0 0 0 0 0 0  # 55 mm
0.999999 1e-05 1 0 1e-05 1 -1 0 0 0 0 0 0 0  # 60 mm
0.6771 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 65 mm
0.6188 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 70 mm
0.5712 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 75 mm
0.5169 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 80 mm
0.5599 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 85 mm
0.5769 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 90 mm
0.5543 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 95 mm
0.4868 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 100 mm
0.4493 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 105 mm
0.463 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 110 mm
0.4916 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 115 mm
0.5273 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 120 mm
0.5655 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 125 mm
0.5827 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 130 mm
# Females
70.81 5 150 0 5 150 4 0 0 0 0 0 0 0  # Pot_Fishery: size at 50%
2.638 0.01 20 0 0.01 20 4 0 0 0 0 0 0 0  # Pot_Fishery: scale
51.42 5 300 0 5 300 4 0 0 0 0 0 0 0  # NMFS_Trawl_1982: size at 50%
3.49 0.01 20 0 0.01 20 4 0 0 0 0 0 0 0  # NMFS_Trawl_1982: scale
47.47 5 100 0 5 100 4 2 0 0 0 0 0 0  # NMFS_Trawl_1989: size at 50%
3.706 0.01 20 0 0.01 20 4 2 0 0 0 0 0 0  # NMFS_Trawl_1989: scale
# 2022 only: a curve equal to 1 at all sizes, as in the published fit
1 0.5 5 0 0.5 5 -4 0  # size at 50%
1 0.5 5 0 0.5 5 -4 0  # scale
# share of females inside the 2009 study area
0.03996 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 25 mm
0.03996 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 30 mm
0.03725 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 35 mm
0.0293 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 40 mm
0.02423 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 45 mm
0.06142 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 50 mm
0.1054 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 55 mm
0.1409 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 60 mm
0.1353 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 65 mm
0.1108 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 70 mm
0.1044 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 75 mm
0.1054 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 80 mm
0.1054 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 85 mm
0.1054 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 90 mm
0.1054 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 95 mm
0.1054 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 100 mm
0.1054 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 105 mm
0.1054 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 110 mm
0.1054 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 115 mm
0.1054 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 120 mm
0.1054 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 125 mm
0.1054 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 130 mm
# share of females inside the 2010 study area
0.7261 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 25 mm
0.3867 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 30 mm
0.2894 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 35 mm
0.5488 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 40 mm
0.6907 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 45 mm
0.5769 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 50 mm
0.5488 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 55 mm
0.4677 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 60 mm
0.5016 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 65 mm
0.4868 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 70 mm
0.4868 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 75 mm
0.4916 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 80 mm
0.4916 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 85 mm
0.4916 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 90 mm
0.4916 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 95 mm
0.4916 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 100 mm
0.4916 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 105 mm
0.4916 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 110 mm
0.4916 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 115 mm
0.4916 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 120 mm
0.4916 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 125 mm
0.4916 1e-05 1 0 1e-05 1 1 0 0 0 0 0 0 0  # 130 mm
# Retention of males in the pot fishery
97.51 1 190 1 96 10 4 0 0 0 0 0 0 0  # size at 50%
1.391 0.001 20 0 0.001 20 4 0 0 0 0 0 0 0  # scale

# ---- Catchability: a parameter for each series, weight 1, constant in time
0 1 1 0 0 0 0 0 0 0  # nmfs_1982_female
0 1 1 0 0 0 0 0 0 0  # nmfs_1989_female
0 1 1 0 0 0 0 0 0 0  # nmfs_1982_male
0 1 1 0 0 0 0 0 0 0  # nmfs_1989_male
0 1 1 0 0 0 0 0 0 0  # bsfrf_2009
0 1 1 0 0 0 0 0 0 0  # bsfrf_2010
0.35 0.01 1 0 0.01 1 5  # nmfs_1982_female
0.4 0.01 1 0 0.01 1 5  # nmfs_1989_female
0.24 0.01 1 0 0.01 1 5  # nmfs_1982_male
0.53 0.01 1 0 0.01 1 5  # nmfs_1989_male
0.9999 0.01 1 0 0.01 1 -5  # bsfrf_2009
0.9999 0.01 1 0 0.01 1 -5  # bsfrf_2010

# ---- Extra survey CV: fixed at a negligible value
0 0 0 0 0 0 0  # nmfs_1982_female
0 0 0 0 0 0 0  # nmfs_1989_female
0 0 0 0 0 0 0  # nmfs_1982_male
0 0 0 0 0 0 0  # nmfs_1989_male
0 0 0 0 0 0 0  # bsfrf_2009
0 0 0 0 0 0 0  # bsfrf_2010
0.0001 1e-05 10 0 1e-05 10 -4  # nmfs_1982_female
0.0001 1e-05 10 0 1e-05 10 -4  # nmfs_1989_female
0.0001 1e-05 10 0 1e-05 10 -4  # nmfs_1982_male
0.0001 1e-05 10 0 1e-05 10 -4  # nmfs_1989_male
0.0001 1e-05 10 0 1e-05 10 -4  # bsfrf_2009
0.0001 1e-05 10 0 1e-05 10 -4  # bsfrf_2010

# ---- Fishing mortality: starting mean, starting female ratio, early and late penalty SD, male and female phase,
# then bounds on the log mean, the deviations and the female offset
0.375 0.00258 0.5 45.5 1 1 -12 4 -10 10 -10 10  # Pot_Fishery
0.00155 1 0.5 45.5 1 -1 -12 4 -10 10 -10 10  # Trawl_Bycatch
0 0 2 20 -1 -1 -12 4 -10 10 -10 10  # NMFS_Trawl_1982
0 0 2 20 -1 -1 -12 4 -10 10 -10 10  # NMFS_Trawl_1989
0 0 2 20 -1 -1 -12 4 -10 10 -10 10  # BSFRF_2009
0 0 2 20 -1 -1 -12 4 -10 10 -10 10  # NMFS_2009
0 0 2 20 -1 -1 -12 4 -10 10 -10 10  # BSFRF_2010
0 0 2 20 -1 -1 -12 4 -10 10 -10 10  # NMFS_2010

# ---- Size compositions; one column per series, in the order of the data file
2 2 2 2 2 2 2 2 2 2 2 2 2 2 2 2 2  # robust normal approximation to the multinomial
0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0  # tails not pooled
0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0  # pooling threshold
1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17  # each series is fitted alone
1 1 1 1 1 2 2 2 2 2 2 2 2 2 2 2 2  # 1 catch over the season, 2 snapshot
1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1  # sample size multiplier
1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1  # likelihood weight
0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0  # no catchability scaling
1 0.1 5 0 0.1 5 -4  # sample size scalar, pot_retained_male
1 0.1 5 0 0.1 5 -4  # sample size scalar, pot_total_male
1 0.1 5 0 0.1 5 -4  # sample size scalar, pot_discard_female
1 0.1 5 0 0.1 5 -4  # sample size scalar, trawl_bycatch_female
1 0.1 5 0 0.1 5 -4  # sample size scalar, trawl_bycatch_male
1 0.1 5 0 0.1 5 -4  # sample size scalar, nmfs_1982_immature_female
1 0.1 5 0 0.1 5 -4  # sample size scalar, nmfs_1989_immature_female
1 0.1 5 0 0.1 5 -4  # sample size scalar, nmfs_1982_immature_male
1 0.1 5 0 0.1 5 -4  # sample size scalar, nmfs_1989_immature_male
1 0.1 5 0 0.1 5 -4  # sample size scalar, nmfs_1982_mature_female
1 0.1 5 0 0.1 5 -4  # sample size scalar, nmfs_1989_mature_female
1 0.1 5 0 0.1 5 -4  # sample size scalar, nmfs_1982_mature_male
1 0.1 5 0 0.1 5 -4  # sample size scalar, nmfs_1989_mature_male
1 0.1 5 0 0.1 5 -4  # sample size scalar, bsfrf_2009
1 0.1 5 0 0.1 5 -4  # sample size scalar, nmfs_study_2009
1 0.1 5 0 0.1 5 -4  # sample size scalar, bsfrf_2010
1 0.1 5 0 0.1 5 -4  # sample size scalar, nmfs_study_2010

# ---- Weights
1  # tagging (no data)
1 1 1 1  # the four catch series
# by fleet: mean of F deviations, mean of female deviations, sum of squares of each
1 1 0 0  # Pot_Fishery
1 0 0 0  # Trawl_Bycatch
0 0 0 0  # NMFS_Trawl_1982
0 0 0 0  # NMFS_Trawl_1989
0 0 0 0  # BSFRF_2009
0 0 0 0  # NMFS_2009
0 0 0 0  # BSFRF_2010
0 0 0 0  # NMFS_2010
10000  # F deviations average zero
0  # mean F
1  # M deviations (inactive here; the priors on the events take its place)
1  # inactive
15  # inactive
1  # year-to-year change in recruitment deviations
3  # overall sex ratio of recruits
60  # smooth terminal molt probability (inactive while that is read in)
6  # smooth study-area shares: 3 in the report, whose GMACS version counts this term twice
5  # smooth initial numbers
0  # size of F deviations
0  # size of female F deviations
0  # random-walk deviations

9999
