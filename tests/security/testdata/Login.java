import java.sql.*;

/** Logs in twice. The arguments are the host, port, user, password and certificate, if any. */
public class Login {
    public static void main(String[] args) throws SQLException {
        String options = args[4].isEmpty() ? "allowPublicKeyRetrieval=true" : "useSsl=true&serverSslCert=" + args[4];
        for (int i = 0; i < 2; i++) {
            try (Connection db = DriverManager.getConnection("jdbc:mariadb://" + args[0] + ":" + args[1] + "/?" + options, args[2], args[3]);
                 ResultSet rows = db.createStatement().executeQuery("SELECT 6 * 7")) {
                rows.next();
                System.out.println(rows.getInt(1));
            }
        }
    }
}
