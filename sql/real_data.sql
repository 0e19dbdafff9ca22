-- A sample of Debian 12's dependencies: how many distinct packages depend on each.
CREATE TEMP TABLE depends (dependency text, package text);
\copy depends FROM PROGRAM 'gzip -dc test/data/debian-depends.csv.gz' (FORMAT csv, HEADER)

CREATE TEMP TABLE exact AS SELECT dependency AS key, count(DISTINCT package) AS n FROM depends GROUP BY 1;
CREATE TEMP TABLE stored AS SELECT ucmap_agg(dependency, package) AS map FROM depends;

SELECT count(n) AS keys, count(*) - count(estimate) AS lost, count(*) - count(n) AS invented,
       count(*) FILTER (WHERE estimate <> n) AS inexact
FROM exact FULL JOIN ucmap_each((SELECT map FROM stored)) USING (key);

-- Nearly all keys are small and exact, so the large ones are also counted apart.
SELECT std_devs, n > 100 AS large, count(*) AS keys, count(*) FILTER (WHERE held) AS held,
       avg(held::int) >= stated - 2 * sqrt(stated * (1 - stated) / count(*)) AS as_stated
FROM stored, exact, (VALUES (1, 0.68), (2, 0.95), (3, 0.997)) AS c(std_devs, stated),
     LATERAL (SELECT n BETWEEN ucmap_lower_bound(map, key, std_devs)
                           AND ucmap_upper_bound(map, key, std_devs)) AS b(held)
GROUP BY 1, 2, stated ORDER BY 1, 2;

SELECT top.*, n AS exact FROM stored, ucmap_top(map, 3) AS top JOIN exact USING (key) ORDER BY n DESC;
