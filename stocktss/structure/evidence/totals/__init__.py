"""The model of surveys that are summed over their ages.

    x[s,t] = x[s,t-1] + u[s] + C c[t] + w[s,t]            log abundance of stock s; stocks may share part of w
    y[i,t] = x[stock(i),t] + a[i] + g[i,t] + v[i,t]       log index of survey i

g is AR(1), plus a random walk if the survey's catchability drifts. v has the survey's known variance, if any.
Each level a has a flat prior, which every grouping shares, so units do not matter.

A survey at the fraction f of the year sees x[t] + f (x[t+1] − x[t]), and a mixed one sees a weighted mean of two
stocks' x. The series of one cruise share a part of the yearly shocks of their g.
"""
