import java.math.BigDecimal;
import java.sql.Connection;
import java.sql.Date;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Timestamp;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.OffsetDateTime;
import java.util.Base64;
import java.util.List;
import java.util.Objects;
import java.util.TimeZone;
import java.util.UUID;

/**
 * JDBC against the server that test/t/004_drivers.pl starts, whose URL is the argument. The driver
 * gives most parameters a type, a String that of varchar. It sends java.sql's dates and timestamps
 * without one, as text with the program's offset from UTC.
 */
final class WithJdbc {
    /** A key as SQL writes it, and as a Java program holds it. */
    private record Key(String type, String literal, Object value) {}

    // The driver prepares a statement on the server at its fifth run, and then turns to binary.
    // The server may turn to a generic plan five runs later.
    private static final int RUNS = 12;

    private static Connection connection;

    private WithJdbc() {}

    /** Keys that a program both sends and reads back as these classes. */
    private static List<Key> typedKeys() {
        String uuid = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11";
        return List.of(
            new Key("smallint", "7", (short) 7),
            new Key("integer", "-70000", -70000),
            new Key("bigint", "1099511627776", 1L << 40),
            new Key("real", "4.1", 4.1f),
            new Key("float8", "4.1", 4.1),
            new Key("numeric", "12.5", new BigDecimal("12.5")),
            new Key("boolean", "true", true),
            new Key("text", "caf\u00e9", "caf\u00e9"),
            new Key("varchar", "4", "4"),
            new Key("uuid", uuid, UUID.fromString(uuid)),
            new Key("bytea", "\\x00ff", new byte[] {0, -1}),
            new Key("date", "2026-03-01", Date.valueOf("2026-03-01")),
            new Key("date", "2026-03-01", LocalDate.of(2026, 3, 1)),
            new Key("date", "0044-03-15 BC", LocalDate.of(-43, 3, 15)),
            new Key("date", "infinity", LocalDate.MAX),
            new Key("timestamp", "2026-03-01 00:30:00.5", Timestamp.valueOf("2026-03-01 00:30:00.5")),
            new Key("timestamp", "2026-03-01 00:30", LocalDateTime.of(2026, 3, 1, 0, 30)),
            new Key("timestamptz", "2026-03-01 00:30Z", Timestamp.from(Instant.parse("2026-03-01T00:30:00Z"))),
            new Key("timestamptz", "2026-03-01 00:30Z", OffsetDateTime.parse("2026-03-01T00:30Z")));
    }

    /** Keys of the types that Java has no class for. */
    private static List<Key> stringKeys() {
        return List.of(
            new Key("inet", "10.0.0.3", "10.0.0.3"),
            new Key("cidr", "2001:db8::/32", "2001:db8::/32"),
            new Key("macaddr", "08002b010203", "08:00:2b:01:02:03"),
            new Key("macaddr8", "08002b0102030405", "08:00:2b:01:02:03:04:05"),
            new Key("mood", "glad", "glad"));
    }

    private static Object read(ResultSet row, Class<?> wanted) throws SQLException {
        if (wanted == String.class) {
            return row.getString(1);
        }
        return wanted == byte[].class ? row.getBytes(1) : row.getObject(1, wanted);
    }

    private static void expect(Object expected, String query, Object... parameters) throws SQLException {
        try (PreparedStatement statement = connection.prepareStatement(query)) {
            for (int run = 1; run <= RUNS; run++) {
                for (int i = 0; i < parameters.length; i++) {
                    statement.setObject(i + 1, parameters[i]);
                }
                try (ResultSet row = statement.executeQuery()) {
                    Object got = row.next() ? read(row, expected.getClass()) : null;
                    if (!Objects.deepEquals(expected, got)) {
                        throw new AssertionError(String.format("run %d of %s with %s: expected %s, got %s",
                            run, query, List.of(parameters), expected, got));
                    }
                }
            }
        }
    }

    private static void expectError(String state, String query, Object parameter) {
        try {
            expect(0L, query, parameter);
        } catch (SQLException error) {
            if (state.equals(error.getSQLState())) {
                return;
            }
            throw new AssertionError("expected SQLSTATE " + state, error);
        }
        throw new AssertionError(query + " accepted " + parameter);
    }

    private static void checkKey(Key key) throws SQLException {
        String typed = "'" + key.literal + "'::" + key.type;
        String from = " FROM (SELECT ucmap_agg(" + typed + ", id) AS map,"
            + " ucsketch_agg(" + typed + ") AS sketch FROM generate_series(1, 3) AS id) AS made";

        expect(3L, "SELECT ucmap_estimate(map, ?)" + from, key.value);
        expect(3L, "SELECT ucsketch_estimate(map -> ?)" + from, key.value);
        expect(4L, "SELECT ucmap_estimate(ucmap_add(map, ?, ?), " + typed + ")" + from, key.value, 9);
        expect(0L, "SELECT ucmap_key_count(ucmap_delete(map, ?))" + from, key.value);
        expect(true, "SELECT ucsketch_add(sketch, ?) = sketch" + from, key.value);
        expect(key.value, "SELECT key" + from + ", ucmap_each(map, NULL::" + key.type + ")");
    }

    private static void checkValues() throws SQLException {
        String text;
        try (PreparedStatement statement = connection.prepareStatement("SELECT by_address FROM maps");
             ResultSet row = statement.executeQuery()) {
            row.next();
            text = row.getString(1);
        }
        byte[] bytes = Base64.getDecoder().decode(text);

        expect(text, "SELECT by_address FROM maps");
        expect(bytes, "SELECT by_address::bytea FROM maps");
        expect(true, "SELECT by_address = ?::ucmap FROM maps", text);
        expect(true, "SELECT by_address = ?::ucmap FROM maps", (Object) bytes);
        expect(6L, "SELECT ucsketch_estimate(ucsketch_add_all(sketch, ?)) FROM maps", new long[] {5, 6});
        expectError("22P02", "SELECT ucmap_estimate(by_address, ?) FROM maps", "nowhere");
        expectError("42804", "SELECT ucmap_estimate(by_address, ?) FROM maps", 3);
    }

    private static void checkTracker(String address) throws SQLException {
        expect(0L, "SELECT ucmap_peek(?, ?)", "logins_jdbc", address);
        expect(1L, "SELECT ucmap_track(?, ?, ?)", "logins_jdbc", address, "7");
        expect(1L, "SELECT ucmap_track(?, ?, ?)", "logins_jdbc", address, 7L);
        expect(2L, "SELECT ucmap_track('logins_jdbc', ?, ?, ?)", address, 8, Timestamp.from(Instant.now()));
        expectError("42804", "SELECT ucmap_peek('logins_jdbc', ?)", 3);
    }

    public static void main(String[] arguments) throws SQLException {
        // At 00:30 in the zones east and west, UTC has another date or hour.
        for (String zone : List.of("UTC", "Asia/Kolkata", "America/Los_Angeles")) {
            TimeZone.setDefault(TimeZone.getTimeZone(zone));
            try (Connection opened = DriverManager.getConnection(arguments[0])) {
                connection = opened;
                for (Key key : typedKeys()) {
                    checkKey(key);
                }
                for (Key key : stringKeys()) {
                    checkKey(key);
                }
                checkValues();
                checkTracker("10.0.0." + zone.length());
            }
        }
        System.out.println("all passed");
    }
}
