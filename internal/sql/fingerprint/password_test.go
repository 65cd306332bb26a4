package fingerprint_test

import (
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/sql/fingerprint"
	"github.com/hybridsql/hybridsql/internal/value"
)

func TestNoFingerprintHoldsAPassword(t *testing.T) {
	for dialect, texts := range map[value.Dialect][]string{
		value.MySQL: {
			"CREATE USER u IDENTIFIED BY hunter2", "alter /* the */ user u identified by `hunter2`", "DO 1; SET PASSWORD = hunter2",
			"/*!50000 CREATE USER u IDENTIFIED BY 'a*/hunter2' */", "GRANT ALL ON t TO u IDENTIFIED BY 'a'hunter2'",
		},
		value.TSQL: {`CREATE LOGIN u WITH PASSWORD = "hunter2"`, "ALTER LOGIN u WITH PASSWORD = [hunter2]", "EXEC (N'CREATE LOGIN u WITH PASSWORD = ''hunter2''')"},
	} {
		for _, text := range texts {
			if got := fingerprint.Of(text, dialect); strings.Contains(got, "hunter2") || !fingerprint.HoldsPassword(text, dialect) {
				t.Errorf("%s: fingerprint %q, HoldsPassword %v", text, got, fingerprint.HoldsPassword(text, dialect))
			}
		}
	}
}

func TestAColumnCalledPasswordIsNone(t *testing.T) {
	for _, text := range []string{"UPDATE users SET password = ? WHERE login = ?", "SELECT password FROM user", "CREATE TABLE login (password TEXT)"} {
		for _, dialect := range []value.Dialect{value.MySQL, value.TSQL} {
			if fingerprint.HoldsPassword(text, dialect) || fingerprint.Of(text, dialect) != text {
				t.Errorf("%s is taken to hold a password", text)
			}
		}
	}
}
