package tds_test

import (
	"os"
	"regexp"
	"testing"
)

// TestWhitePaper runs the paper's batches that define and use tables and procedures.
func TestWhitePaper(t *testing.T) {
	text, err := os.ReadFile("../../../../shared/corpus/whitepaper.sql")
	if err != nil && os.Getenv("CI") == "true" {
		t.Fatal(err)
	} else if err != nil {
		t.Skip(err)
	}
	c := start(t).connect(t)
	administrative := regexp.MustCompile(`fn_dblog|sys\.dm_|RESOURCE POOL|resource_pool|OFFLINE`)
	for _, batch := range regexp.MustCompile(`(?m)^GO$`).Split(string(text), -1) {
		if !administrative.MatchString(batch) {
			run(t, c, batch)
		}
		if batch == "\nEXEC dbo.p1\n" {
			expect(t, c, "1000000", "SELECT COUNT(*) FROM t1")
		}
	}
	expect(t, c, "HKDB|0", "SELECT name, (SELECT COUNT(*) FROM db1.dbo.t1) FROM sys.databases WHERE name = 'hkdb'")
}
