"""One PI loop suffers four different changes. The monitor names each, and measures it."""

import matplotlib.pyplot as plt

from skcepstrum import CepstralMonitor, Loop
from skcepstrum.datasets import make_loop

monitor = CepstralMonitor(loops=[Loop(pv="PV", op="OP", sp="SP", auto="MODE")])
monitor.fit(make_loop(6000, random_state=0))

changes = [{"controller_gain": 1.5}, {"stick_band": 2}, {"noise": 0.3}, {"time_constant": 24}]
for change in changes:
    log = make_loop(3000, change=change, change_start=500, random_state=1)
    assessment = monitor.assess(log)
    longest = assessment.events["n_rows"].argmax()
    event = assessment.events.iloc[longest]
    print(f"{change}: {event['cause']}, from row {event['start']}\n  {event['sentence']}")

cepstra = assessment.cepstra(longest).loc[1:, ["before", "after"]]
cepstra.plot(marker="o", title="The plant's own cepstrum, free of the controller")
plt.show()
