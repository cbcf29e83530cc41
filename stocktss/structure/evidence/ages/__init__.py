"""The model of surveys at age. A strong year class passes through every survey of its stock, once a year.

    log index[i,t,a] = q[i,a] + signal[i,t−a] + error[i,t,a]

cells       a long table, checked and cut into each survey's log values
survey      one survey as a state-space model: its errors, and its likelihood of any signal
model       the signals as a stock's strengths plus local parts, in terms for the evidence; with its ``priors``
question    from the table to the model
checks      how well each survey tracks year classes, and what is doubtful about it
strengths   the year classes of each stock, and which of them decide the answer
"""
