package limits_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

const timedOut = "passed its timeout"

func (p protocol) sleep(seconds float64) string {
	return fmt.Sprintf(p.pick("SELECT SLEEP(%g)", "WAITFOR DELAY '00:00:%06.3f'; SELECT 0"), seconds)
}

func (p protocol) begin() string { return p.pick("BEGIN", "BEGIN TRAN") }

func TestStatementTimeout(t *testing.T) {
	t.Parallel()
	s := launch(t, 256*mebibyte, "--statement-timeout", "1s")
	s.bystander.expect(t, "SET max_statement_time = 0", "")
	s.createBig(t)
	s.overBoth(t, "of the server", func(t *testing.T, over protocol, c *client) {
		c.expect(t, "SELECT @@max_statement_time", "1")
		c.refuses(t, over.sleep(50), timedOut)
		c.expect(t, "SELECT 1", "1")
	})
	s.overBoth(t, "of the session", func(t *testing.T, over protocol, c *client) {
		c.expect(t, "SET max_statement_time = 0", "")
		c.expect(t, over.begin()+"; UPDATE t SET n = 7", "")
		c.expect(t, "SET max_statement_time = 0.2", "")
		c.refuses(t, "SELECT COUNT(*) FROM big a, big b, big c, big d", timedOut)
		c.expect(t, "SET max_statement_time = DEFAULT; SELECT n, @@max_statement_time FROM t; ROLLBACK", "7|1")
		c.refuses(t, "SET max_statement_time = -1", "number of seconds")
	})
	s.overBoth(t, "of a wait for a lock", func(t *testing.T, _ protocol, c *client) {
		s.bystander.expect(t, "BEGIN; UPDATE t SET n = 1", "")
		c.refuses(t, "SET max_statement_time = 0.1; UPDATE t SET n = 2", timedOut)
		s.bystander.expect(t, "ROLLBACK", "")
	})
	t.Run("is not caught", func(t *testing.T) {
		s.connect(t, overTDS).refuses(t, "SET max_statement_time = 0.1; WHILE 1 = 1 BEGIN TRY WAITFOR DELAY '00:01' END TRY BEGIN CATCH END CATCH", timedOut)
	})
	t.Run("of queries alone", func(t *testing.T) {
		c := s.connect(t, overMySQL)
		c.expect(t, "SET max_statement_time = 0, max_execution_time = 50", "")
		c.refuses(t, "SELECT SLEEP(50)", "Error 3024")
		c.expect(t, "UPDATE t SET n = SLEEP(0.3)", "")
	})
}

func TestTimeoutEndsAClientThatStopsReading(t *testing.T) {
	t.Parallel()
	s := launch(t, 256*mebibyte)
	s.createBig(t)
	for _, over := range protocols {
		c := s.connect(t, over)
		c.expect(t, "SET max_statement_time = 2", "")
		rows := must(c.QueryContext(t.Context(), endless))
		defer rows.Close()
		defer c.socket.Close()
	}
	s.bystander.await(t, "SELECT COUNT(*) FROM sys.dm_exec_requests", "1")
	s.expectHealth(t)
}

func TestIdleTransactionTimeout(t *testing.T) {
	t.Parallel()
	s := launch(t, 256*mebibyte, "--idle-transaction-timeout", "500ms")
	patient := s.connect(t, overTDS)
	patient.expect(t, "SET idle_transaction_timeout = 0; BEGIN TRAN", "")
	s.overBoth(t, "idle", func(t *testing.T, over protocol, c *client) {
		c.expect(t, over.begin()+"; UPDATE t SET n = 7; "+over.sleep(0.7), "0")
		s.bystander.expect(t, "SELECT n FROM t FOR UPDATE", "0")
		if _, err := c.try("COMMIT"); err == nil {
			t.Error("a transaction that was rolled back has committed")
		}
	})
	patient.expect(t, "COMMIT", "")
	if log := s.Log(); strings.Count(log, "its transaction was idle for longer than 500ms") != 2 {
		t.Errorf("the log has:\n%s", log)
	}
}

func TestViewsShowWhoBlocksWhom(t *testing.T) {
	t.Parallel()
	s := launch(t, 256*mebibyte)
	s.overBoth(t, "lock", func(t *testing.T, over protocol, c *client) {
		holder := s.connect(t, over)
		holding, waiting, ended := holder.id(over), c.id(over), make(chan error)
		holder.expect(t, over.begin()+"; UPDATE t SET n = 1 WHERE id = 1", "")
		marker := over.pick("?", "@p1")
		go func() {
			_, err := c.try("UPDATE t SET n = 0 /* hush */ WHERE id = "+marker+" AND 'hush' <> ''", 1)
			ended <- err
		}()
		text := "UPDATE t SET n = ? WHERE id = " + marker + " AND ? <> ?"
		s.bystander.await(t, "SELECT status, blocking_session_id, wait_resource, database_name, statement FROM sys.dm_exec_requests WHERE session_id = "+waiting,
			"suspended|"+holding+"|t|shop|"+text)
		s.bystander.expect(t, "SELECT session_id, blocking_session_id, LEFT(wait_type, 6) FROM sys.dm_os_waiting_tasks", waiting+"|"+holding+"|LCK_M_")
		s.bystander.expect(t, "SELECT status, idle_in_transaction FROM sys.dm_exec_sessions WHERE session_id = "+holding, "sleeping|1")
		s.bystander.expect(t, "SELECT protocol_type FROM sys.dm_exec_connections WHERE session_id = "+holding, over.pick("MySQL", "TSQL"))
		list := must(s.bystander.try("SHOW FULL PROCESSLIST"))
		for _, want := range []string{
			holding + `\|root\|[\d.:]+\|shop\|Sleep\|\d+\|Idle in transaction\|`,
			waiting + `\|root\|[\d.:]+\|shop\|Query\|\d+\|Waiting for connection ` + holding + `\|` + regexp.QuoteMeta(text),
		} {
			if !regexp.MustCompile(want).MatchString(list) {
				t.Errorf("the process list is %s, want %s in it", list, want)
			}
		}
		holder.expect(t, "ROLLBACK", "")
		check(<-ended)
		s.bystander.expect(t, "SELECT COUNT(*) FROM sys.dm_exec_requests WHERE session_id = "+waiting, "0")
	})
}

func TestSlowStatementsAreLoggedWithoutTheirValues(t *testing.T) {
	t.Parallel()
	s := launch(t, 256*mebibyte, "--slow-statement", "300ms")
	s.overBoth(t, "slow", func(t *testing.T, over protocol, c *client) {
		c.expect(t, over.sleep(0.35)+", 'hush' "+over.pick("/*!50000 , '*/ hush' */", ", 'hush'"), over.pick("0|hush|*/ hush", "0|hush|hush"))
	})
	log := s.Log()
	if strings.Contains(log, "hush") || !strings.Contains(log, `statement="SELECT SLEEP(?), ?`) || !strings.Contains(log, `statement="WAITFOR DELAY ?; SELECT ?"`) {
		t.Errorf("the log has:\n%s", log)
	}
	s.bystander.expect(t, "SHOW STATUS LIKE 'Slow_queries'", fmt.Sprint("Slow_queries|", strings.Count(log, "slow statement")))
}
