"""A separator of your own: a customer needs at least ⌈demand / largest capacity⌉ modules."""

import bnc


class FewestModules:
    name = "fewest-modules"

    def separate(self, model, point):
        for customer, demand in enumerate(model.demand):
            columns = model.columns(customer)
            installs = model.modules[columns].sum(axis=1)
            needed = -(-demand // model.module_capacity.max())
            if installs @ point[columns] < needed - 1e-6:
                yield bnc.Cut(columns, installs, ">=", needed)


instance = bnc.generate("small", sites=5, customers=12, modules=2, seed=1)
cuts = ["23", "24", FewestModules()]
print(f"LP bound: {bnc.bound(instance, '23,24'):,.0f} without, {bnc.bound(instance, cuts):,.0f} with")
result = bnc.solve(instance, cuts, debug_plan=bnc.solve(instance).plan)
print(result, result.stats["cuts"]["fewest-modules"]["added"], "cuts added")
print(bnc.compare(instance, {"without": "23,24", "with": cuts}))
