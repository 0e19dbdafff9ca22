# shellcheck shell=bash
# The same rows under other keys, which are made from each key's rank.

against_random() { # NAME KEY RANDOM_TABLE
	derive patterned "$(rekeyed "$2")"
	race "$1" pattern "$(map_of patterned)" random "$(map_of "$3")"
	sql -c 'DROP TABLE patterned'
	target "$1, times random keys" "ratio('$1', 'pattern', 'random')" '<=' 2
}

rekeyed() {
	echo "WITH renamed AS MATERIALIZED (SELECT key, $1 AS new FROM (SELECT key, row_number() OVER () AS rank FROM truth) AS t)
		SELECT new AS key, id FROM events JOIN renamed USING (key)"
}

ROUNDS=${ROUNDS:-2}
against_random 'sequential keys' 'rank::int' events
against_random 'multiples of 2^20' 'rank << 20' events

derive random_text "$(rekeyed 'left(md5(key::text) || md5(rank::text) || md5((-rank)::text), 80)')"
against_random URLs \
	"'https://www.example.com/catalogue/2026/spring/items/detail/view?item=' || lpad(rank::text, 11, '0')" random_text
sql -c 'DROP TABLE random_text'
