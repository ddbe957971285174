from data_feeds import simulate

data = simulate(seed=7, days=60, weeklies=True)
print(data.options.tail())


from data_feeds.simulator import write_tick_files

pair = simulate(market="pair", days=2)
print(pair.ticks.read(pair.ticks.days[0]).tail())
write_tick_files(pair.ticks, "simulated-ticks")
