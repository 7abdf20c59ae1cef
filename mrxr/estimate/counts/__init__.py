"""The way from a history of counts to the inputs of a projection.

Begin with `inputs`, which holds `from_counts`, and go on to `fitting`, which calls the rest in
this order:

- `cleaning` and `history` put the counts in standard form, and find the person-years;
- `detail` gives the events every cell and period of the population;
- `breaks` takes out revisions, changes of boundaries and waves of migrants;
- `accounting` says how far the events fail to explain the change of the population;
- `vital_rates` forecasts mortality and fertility;
- `leaving` estimates the rates of leaving a region or a state, and `corridors` where leavers go;
- `residual` measures the migration that nobody counted, and `net_migration` forecasts its level
  and ages;
- `future_migrants` carries it through the future steps, and draws its errors.
"""
