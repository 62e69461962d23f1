"""Asian options on evenly spaced fixings over one year, by QuantLib's engines. Each function gives a price."""

import QuantLib as ql

TODAY = ql.Date(1, 1, 2001)
YEAR = 3276  # days of the calendar: 12, 52 and 252 all divide it
SCALE = 365 / YEAR  # the option lives for 1/SCALE years of 365 days, so rates and variances are scaled by this
DAYS = ql.Actual365Fixed()


def _curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate * SCALE, DAYS))


def _price(kind, strike, fixings, engine):
    assert YEAR % fixings == 0
    ql.Settings.instance().evaluationDate = TODAY
    dates = [TODAY + YEAR // fixings * n for n in range(1, fixings + 1)]
    payoff, exercise = ql.PlainVanillaPayoff(kind, strike), ql.EuropeanExercise(dates[-1])
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
    option.setPricingEngine(engine)
    return option.NPV()


def _put(fixings, engine_for, S0, K, r, q, sigma):
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), sigma * SCALE**0.5, DAYS))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(S0)), _curve(q), _curve(r), volatility)
    return _price(ql.Option.Put, K, fixings, engine_for(process))


def choi(terms, fixings, fineness, most_points):
    return _put(fixings, lambda process: ql.ChoiAsianEngine(process, fineness, most_points), **terms)


def sobol(terms, fixings, paths):
    keys = {"brownianBridge": True, "controlVariate": True, "requiredSamples": paths, "seed": 1}
    return _put(fixings, lambda process: ql.MCDiscreteArithmeticAPEngine(process, "ld", **keys), **terms)


def differences(terms, fixings, *grid):
    return _put(fixings, lambda process: ql.FdBlackScholesAsianEngine(process, *grid), **terms)


def heston_sobol(terms, fixings, steps, paths):
    spot, v0, theta = ql.QuoteHandle(ql.SimpleQuote(terms["S0"])), terms["v0"] * SCALE, terms["theta"] * SCALE
    kappa, sigma = terms["kappa"] * SCALE, terms["sigma"] * SCALE
    process = ql.HestonProcess(_curve(terms["r"]), _curve(0), spot, v0, kappa, theta, sigma, terms["rho"])
    keys = {"requiredSamples": paths, "timeSteps": steps, "controlVariate": True, "seed": 1}
    return _price(ql.Option.Call, terms["K"], fixings, ql.MCDiscreteArithmeticAPHestonEngine(process, "ld", **keys))
