package mysql

import "github.com/pingcap/tidb/pkg/parser/charset"

// TiDB's parser refuses the collations that it has not heard of. These are the ones that
// MariaDB 11 uses by default, and so writes in its dumps.
func init() {
	id := 1 << 16 // beyond every real one; only the names are used
	for prefix, set := range map[string]string{"utf8mb4": charset.CharsetUTF8MB4, "utf8mb3": charset.CharsetUTF8} {
		for _, sensitivity := range []string{"ai_ci", "as_ci", "as_cs"} {
			id++
			charset.AddCollation(&charset.Collation{ID: id, CharsetName: set, Name: prefix + "_uca1400_" + sensitivity})
		}
	}
}
