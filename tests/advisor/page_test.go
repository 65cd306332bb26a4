package advisor_test

import (
	"html"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

// probe reports on the page in a frame beside it, which has no script of its own.
const probe = `<iframe src="report.html" width="%d" height="800" onload="
	const page = contentDocument, count = selector => page.querySelectorAll(selector).length;
	const chart = page.querySelector('svg').getBoundingClientRect();
	const outside = [...page.querySelectorAll('svg circle, svg text')].map(e => e.getBoundingClientRect())
		.filter(r => r.width && (r.left < chart.left || r.right > chart.right || r.top < chart.top || r.bottom > chart.bottom));
	document.title = [
		'points ' + count('circle'), 'outside ' + outside.length, 'injected ' + count('script, img'),
		'loaded ' + contentWindow.performance.getEntriesByType('resource').length,
		'wide ' + (page.documentElement.scrollWidth > page.documentElement.clientWidth), page.body.innerText,
	].join(', ')"></iframe>`

func inBrowser(t *testing.T, dir, width string) string {
	t.Helper()
	testserver.Need(t, "chromium")
	outer := filepath.Join(dir, "probe.html")
	if err := os.WriteFile(outer, []byte(strings.Replace(probe, "%d", width, 1)), 0o600); err != nil {
		t.Fatal(err)
	}
	dom, err := exec.CommandContext(t.Context(), "chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking",
		"--allow-file-access-from-files", "--user-data-dir="+filepath.Join(dir, "browser"), "--dump-dom", "file://"+outer).Output()
	title := regexp.MustCompile(`(?s)<title>(.*)</title>`).FindSubmatch(dom)
	if title == nil {
		t.Fatalf("%v\n%s", err, dom)
	}
	return html.UnescapeString(string(title[1]))
}

func TestNamesStayTextInABrowser(t *testing.T) {
	f := start(t, 0)
	const name = `</text><img src=x><script>"&amp;`
	f.table("`"+name+"`", "InnoDB", 1)
	f.table(strings.Repeat("long", 16), "InnoDB", 1)
	f.exec("SELECT n FROM `" + name + "` WHERE id < 3")
	dir := t.TempDir()
	saved := filepath.Join(dir, "advice.json")
	must(t, f.on("analyze", "--duration", "0", "--format", "json", "--out", saved)...)
	must(t, "report", saved, "--format", "html", "--out", filepath.Join(dir, "report.html"))
	expectText(t, []string{inBrowser(t, dir, "400")},
		"points 2, outside 0, injected 0, loaded 0, wide false", name+" to-memory", "SELECT n FROM `"+name+"` WHERE id < ?")
}

func TestDemo(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	output, err := testserver.Command(t, "demo", "--duration", "500ms", "--out", filepath.Join(dir, "report.html")).CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	expectText(t, []string{string(output)}, "Moved stock to memory", "Moved place_order to native code", "orders are there")
	expectText(t, []string{inBrowser(t, dir, "1200")}, "points 5, outside 0, injected 0, loaded 0, wide false", "Predicted and measured", "A native procedure")
}
