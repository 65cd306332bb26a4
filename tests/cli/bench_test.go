package cli_test

import (
	"testing"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

// Each suite checks the data that its work leaves, and fails if that is wrong.
func TestBenchChecksItsWork(t *testing.T) {
	testserver.Need(t, "sysbench")
	testserver.Need(t, "mariadb-install-db")
	out, err := testserver.Command(t, "bench", "loops", "orders", "hotrow", "import", "checkpoint", "--peers", "mariadb", "--rows", "1000", "--time", "1s", "--rounds", "1").Output()
	check(t, err)
	for _, want := range []string{"| update | Range index |", "consistency conditions held", "| hot row | InnoDB |", "| import | Memory tables |", "Against Quiet"} {
		contains(t, string(out), want)
	}
}

func TestBenchRefusesAnUnknownSuite(t *testing.T) {
	out, err := testserver.Command(t, "bench", "tpcc").CombinedOutput()
	if err == nil {
		t.Error("it succeeded")
	}
	contains(t, string(out), `there is no suite "tpcc"; there are sysbench,`)
}
