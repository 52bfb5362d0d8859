\ Which projects to fund: the most value for the least risk.
Maximize multi-objectives
 value:
  90 bridge + 120 tunnel + 55 ferry + 70 school + 60 clinic + 35 park + 12 buses
 risk: Weight=-1
  20 bridge + 45 tunnel + 8 ferry + 10 school + 12 clinic + 2 park + buses
  + [ 30 tunnel * school + 16 bridge * clinic - 6 ferry * park + 2 buses ^2 ] / 2
Subject To
 budget: 60 bridge + 85 tunnel + 25 ferry + 40 school + 35 clinic + 15 park + 6 buses <= 170
 one_crossing: bridge + tunnel + ferry = 1
 school_run: buses - 2 school >= 0
Bounds
 buses <= 6
Binaries
 bridge tunnel ferry school clinic park
Generals
 buses
End
