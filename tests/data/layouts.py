"""Tables as statistical offices, pandas and R lay them out. The numbers are made up."""

import numpy as np

from .tables import (
    ANNUAL,
    BY_BOTH,
    EUROSTAT,
    MONTHLY,
    MONTHS,
    ONS,
    PANEL,
    QUARTERLY,
    QUARTERS,
    TWO,
    YEARS,
    A,
    B,
    Q,
    down,
    join,
    long,
)

# Each: the text, the series expected, their dates, and what the one warning says.
FILES = {
    "Eurostat SDMX": (EUROSTAT, BY_BOTH, QUARTERS, ""),
    "OECD Data Explorer": (
        long(
            "STRUCTURE,ACTION,FREQ,Frequency of observation,REF_AREA,Reference area,TRANSACTION,Transaction,"
            "TIME_PERIOD,Time period,OBS_VALUE,Observation value,OBS_STATUS,"
            "UNIT_MULT,Unit multiplier,DECIMALS",
            "DATAFLOW,I,Q,Quarterly,{1},Land of {1},{0},Total {0}," + Q + ",,{v},,A,6,Millions,1",
            PANEL,
        ),
        BY_BOTH,
        QUARTERS,
        "",
    ),
    "OECD.Stat": (
        long(
            "LOCATION,Country,SUBJECT,Subject,FREQUENCY,TIME,Period,PowerCode Code,"
            "Reference Period,Value,Flag Codes",
            "{1},Land of {1},{0},Total {0},Q," + Q + ",Q{p.quarter}-{p.year},6,2015,{v},",
            PANEL,
        ),
        BY_BOTH,
        QUARTERS,
        "",
    ),
    "ECB": (
        long(
            "KEY,FREQ,REF_AREA,STO,TIME_PERIOD,OBS_VALUE,OBS_STATUS,TITLE,UNIT_MULT",
            "MNA.Q.I8.{0},Q,I8,{0}," + Q + ',{v},A,"Total {0}, volume",6',
            TWO,
        )
        + "MNA.A.I8.gdp,A,I8,gdp,2001,900,A,Total,6\nMNA.A.I8.gdp,A,I8,gdp,2002,901,A,Total,6\n",
        TWO,
        QUARTERS,
        "annual ones left out",
    ),
    "BIS": (
        long(
            "FREQ:Frequency,REF_AREA:Reference area,TIME_PERIOD:Time period or range,"
            "OBS_VALUE:Observation Value",
            "Q: Quarterly,{0}: Land of {0}," + Q + ",{v}",
            {"US": A, "XM": B},
        ),
        {"US": A, "XM": B},
        QUARTERS,
        "",
    ),
    "IMF": (
        long(
            "Country Name,Country Code,Indicator Name,Indicator Code,Time Period,Value,Status,",
            'Japan,158,"Total {0}, real",{0},{p},{v},,',
            TWO,
        ),
        TWO,
        QUARTERS,
        "",
    ),
    "World Bank panel": (
        long("country,iso2c,year,gdp", "Land of {0},{0},{p},{v}", {"NA": A, "ZA": B}, YEARS),
        {"gdp_NA": A, "gdp_ZA": B},
        YEARS,
        "",
    ),
    "wbstats": (
        long(
            "indicator_id,iso3c,date,value,last_updated",
            "{0},USA,{p},{v},2024-0{1}-01",
            {"gdp/1": A, "cons/2": B},
            YEARS,
        ),
        TWO,
        YEARS,
        "",
    ),
    "fredr": (
        long('"","date","series_id","value","realtime_start"', '"{n}",{day},"{0}",{v},2024-01-05', TWO),
        TWO,
        QUARTERS,
        "",
    ),
    "vintages": (
        long("realtime_start,date,value", "{0},{day},{v}", {"2004-01-05": A, "2005-01-05": B}),
        {"2004-01-05": A, "2005-01-05": B},
        QUARTERS,
        "",
    ),
    "BLS": (
        long("Series ID,Year,Period,Value", "{0},{p.year},Q0{p.quarter},{v}", TWO) + "gdp,2001,Q05,9\n",
        TWO,
        QUARTERS,
        "annual ones left out",
    ),
    "numbered panel": (
        long("id,date,y", "{0},{p},{v}", {"1": A, "2": B}),
        {"y_1": A, "y_2": B},
        QUARTERS,
        "",
    ),
    "melted years": (long("name,variable,value", "{0},{p},{v}", TWO, YEARS), TWO, YEARS, ""),
    "series that do not overlap": (
        "series,date,value\n" + down(["a"] * 4 + ["b"] * 4, QUARTERS, A),
        {"a": A[:4] + [np.nan] * 4, "b": [np.nan] * 4 + A[4:]},
        QUARTERS,
        "",
    ),
    "one series keeps its heading": (
        long("geo,TIME_PERIOD,OBS_VALUE", "{0},{p},{v}", {"DE": A}),
        {"OBS_VALUE": A},
        QUARTERS,
        "",
    ),
    "World Bank across": (
        f'"Data Source","WDI",\n\n"Last Updated Date","2024-01-05",\n\n'
        f"Country Name,Country Code,Indicator Name,Indicator Code,{join(YEARS)},\n"
        + "".join(f"Land {k[-2:]},{k[-2:]},Total {k[:-3]},{k[:-3]},{join(v)},\n" for k, v in PANEL.items()),
        BY_BOTH,
        YEARS,
        "",
    ),
    "DataBank": (
        f"Series Name,Series Code,{join(YEARS, '{0} [YR{0}]')}\nTotal output,gdp,{join(A)}\n"
        f"Total spending,cons,{join(B)}\n,,\nLast Updated: 01/05/2024\n",
        TWO,
        YEARS,
        "",
    ),
    "IMF across": (
        f"Country Name,Country Code,Indicator Code,2001,{join(QUARTERS[:4])},2002,{join(QUARTERS[4:])},"
        "Base Year\n"
        + "".join(f"Japan,158,{k},900,{join(v[:4])},901,{join(v[4:])},\n" for k, v in TWO.items()),
        TWO,
        QUARTERS,
        "annual ones left out",
    ),
    "Eurostat workbook": (
        f"Dataset:,GDP\nLast updated:,15/03/2024 23:00\n\nTIME,{join(QUARTERS, '{},')}\nGEO (Labels)\n"
        f"gdp,{join(A, '{},p')}\ncons,{join(B, '{},e')}\n\nAvailable flags:\np,provisional\n",
        TWO,
        QUARTERS,
        "",
    ),
    "years above quarters": (ONS + ANNUAL + QUARTERLY, {"gdp": A}, QUARTERS, "annual ones left out"),
    "years below quarters": ("date,gdp\n" + QUARTERLY + ANNUAL, {"gdp": A}, QUARTERS, "annual ones left out"),
    "more years than quarters": (
        ONS + down(range(1950, 2003), range(53)) + QUARTERLY,
        {"gdp": A},
        QUARTERS,
        "annual ones left out",
    ),
    "and months": (ONS + ANNUAL + QUARTERLY + MONTHLY, {"gdp": A}, QUARTERS, "annual and monthly ones"),
    "years and months": (ONS + ANNUAL + MONTHLY, {"gdp": range(24)}, MONTHS, "annual ones left out"),
    "years as headings": (
        f",gdp\n2001,\n{down(['Q1', 'Q2', 'Q3', 'Q4'], A[:4])}2002,\n{down(['Q1', 'Q2', 'Q3', 'Q4'], A[4:])}",
        {"gdp": A},
        QUARTERS,
        "",
    ),
    "a total after each year": (
        f"date,gdp\n{down(QUARTERS[:4], A[:4])}Year,900\n{down(QUARTERS[4:], A[4:])}Year,901\n",
        {"gdp": A},
        QUARTERS,
        "annual ones left out",
    ),
    "years in a column of their own": (
        "year,quarter,gdp\n2001,,900\n2002,,901\n" + down(QUARTERS.year, QUARTERS.quarter, A),
        {"gdp": A},
        QUARTERS,
        "annual ones left out",
    ),
    "numbers for quarters": (
        "date,gdp\n" + ANNUAL + down(QUARTERS.strftime("%Y.%q"), A),
        {"gdp": A},
        QUARTERS,
        "annual ones",
    ),
    "BEA": (
        f"Table 1\nLine,,2001,,,,2002,,,\n,,Q1,Q2,Q3,Q4,Q1,Q2,Q3,Q4\n1,gdp,{join(A)}\n2,cons,{join(B)}\n",
        TWO,
        QUARTERS,
        "",
    ),
    "BEA in print": (
        f"Line,,2001,2002,,2001,,,,2002,,,Line\n,,,,I,II,III,IV,I,II,III,IV\n"
        f"1,gdp,900,901,{join(A)},1\n2,cons,800,801,{join(B)},2\n",
        TWO,
        QUARTERS,
        "annual ones left out",
    ),
    "Destatis": (
        f"Gegenstand,Einheit,2001,,,,2002\n,,{join(QUARTERS.quarter, '{}. Quartal')}\n"
        f"gdp,Mrd,{join(A)}\ncons,Mrd,{join(B)}\n",
        TWO,
        QUARTERS,
        "",
    ),
    "years between columns of flags": (
        f"TIME,{join(YEARS, '{},')}\ngdp,{join(A, '{},p')}\ncons,{join(B, '{},')}\n",
        TWO,
        YEARS,
        "",
    ),
    "FRED's add-in": (
        "gdp,,cons,\nlin,Dollars,lin,Dollars\nReal output,,Real spending,\ndate,value,date,value\n"
        + down(QUARTERS, A, QUARTERS[::-1], B[::-1]),
        TWO,
        QUARTERS,
        "2 tables",
    ),
    "names after the numbers": (f"{join(YEARS)},name\n{join(A)},gdp\n{join(B)},cons\n", TWO, YEARS, ""),
    "R's short first line": (f"{join(QUARTERS)}\ngdp,{join(A)}\ncons,{join(B)}\n", TWO, QUARTERS, ""),
    "R's row names in a long table": (long("date,variable,x", "{n},{p},{0},{v}", TWO), TWO, QUARTERS, ""),
    "a name with a unit below": (
        f"date,gdp\n{down(QUARTERS[:4], A[:4])}\n,Rate (%)\n{down(QUARTERS[4:], B[4:])}",
        {"gdp": A[:4] + [np.nan] * 4, "Rate (%)": [np.nan] * 4 + B[4:]},
        QUARTERS,
        "2 tables",
    ),
    "saved index": (f",name,{join(QUARTERS)}\n0,gdp,{join(A)}\n1,cons,{join(B)}\n", TWO, QUARTERS, ""),
    "filtered index": (f",name,{join(YEARS)}\n17,gdp,{join(A)}\n4,cons,{join(B)}\n", TWO, YEARS, ""),
    "R's names": (f'"",name,{join(YEARS, "X{}")}\n1,gdp,{join(A)}\n2,cons,{join(B)}\n', TWO, YEARS, ""),
    "transposed by pandas": (
        f",{join(range(8))}\ndate,{join(QUARTERS)}\ngdp,{join(A)}\ncons,{join(B)}\n",
        TWO,
        QUARTERS,
        "",
    ),
    "three years across": ("name,2001,2002,2003\ngdp,1.5,2,3\n", {"gdp": [1.5, 2, 3]}, YEARS[:3], ""),
    "newest year first": (f"name,{join(YEARS[::-1])}\ngdp,{join(A[::-1])}\n", {"gdp": A}, YEARS, ""),
    "fractions across": (
        f"name,{join(2001 + t / 4 for t in range(8))}\ngdp,{join(A)}\n",
        {"gdp": A},
        QUARTERS,
        "",
    ),
    "index saved twice": (
        ",Unnamed: 0,date,gdp\n" + down(range(8), range(5, 13), QUARTERS, A),
        {"gdp": A},
        QUARTERS,
        "",
    ),
    "index before bare years": (",,gdp\n" + down(range(8), YEARS, A), {"gdp": A}, YEARS, ""),
    "same dates side by side": (
        "date,gdp,,date,cons\n" + down(QUARTERS, A, [""] * 8, QUARTERS, B),
        TWO,
        QUARTERS,
        "",
    ),
    "opposite orders": (
        "date,gdp,date,cons\n" + down(QUARTERS, A, QUARTERS[::-1], B[::-1]),
        TWO,
        QUARTERS,
        "2 tables",
    ),
    "dates after values": (
        "gdp,date,cons,date\n" + down(A, QUARTERS, B[::-1], QUARTERS[::-1]),
        TWO,
        QUARTERS,
        "2 tables",
    ),
    "two spellings": (
        "date,gdp,,day,cons\n" + down(QUARTERS, A, [""] * 8, QUARTERS[::-1].strftime("%Y-%m-%d"), B[::-1]),
        TWO,
        QUARTERS,
        "2 tables",
    ),
    "years beside years": (
        "year,gdp,year,cons\n" + down(YEARS, A, YEARS[::-1], B[::-1]),
        TWO,
        YEARS,
        "2 tables",
    ),
    "years and quarters, twice": (
        "year,quarter,gdp,,year,quarter,cons\n"
        + down(
            QUARTERS.year, QUARTERS.quarter, A, [""] * 8, QUARTERS.year[::-1], QUARTERS.quarter[::-1], B[::-1]
        ),
        TWO,
        QUARTERS,
        "2 tables",
    ),
    "one name at two frequencies": (
        ",gdp,,,gdp\n" + down(YEARS - 9, B, [""] * 8, QUARTERS, A),
        {"gdp": A},
        QUARTERS,
        "annual ones left out",
    ),
    "tickers": (
        "US,,JP,\nDate,PX,Date,PX\n" + down(QUARTERS, A, QUARTERS[::-1], B[::-1]),
        {"PX_US": A, "PX_JP": B},
        QUARTERS,
        "2 tables",
    ),
    "one below another": (
        f"date,gdp\n{down(QUARTERS, A)}\ndate,cons\n{down(QUARTERS, B)}",
        TWO,
        QUARTERS,
        "2 tables",
    ),
    "columns change places": (
        f"date,gdp,cons\n{down(QUARTERS[:4], A[:4], B[:4])}date,cons,gdp\n{down(QUARTERS[4:], B[4:], A[4:])}",
        TWO,
        QUARTERS,
        "2 tables",
    ),
    "countries one below another": (
        f"US\ndate,y\n{down(QUARTERS, A)}\nJapan\ndate,y\n{down(QUARTERS, B)}",
        {"y_US": A, "y_Japan": B},
        QUARTERS,
        "2 tables",
    ),
    "across, one below another": (
        f",{join(YEARS)}\ngdp,{join(A)}\n\n,{join(YEARS[::-1])}\ncons,{join(B[::-1])}\n",
        TWO,
        YEARS,
        "2 tables",
    ),
    "across, side by side": (
        f",{join(QUARTERS)},,name,{join(QUARTERS)}\ngdp,{join(A)},,cons,{join(B)}\n",
        TWO,
        QUARTERS,
        "2 tables",
    ),
    "days of release": (
        "date,gdp,released,cons\n" + down(QUARTERS, A, (QUARTERS + 1).strftime("%Y-%m-%d"), B),
        TWO,
        QUARTERS,
        "",
    ),
}
