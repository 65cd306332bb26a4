package monitor

import (
	"context"
	"database/sql"
	_ "embed"
	"fmt"
	"html/template"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/dustin/go-humanize"
	driver "github.com/go-sql-driver/mysql"

	"github.com/hybridsql/hybridsql/advisor"
	"github.com/hybridsql/hybridsql/amr"
	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/wire/mysql"
)

// The seconds after which a browser reloads each page. A report runs trials and walks
// hash indexes, so it is renewed seldom.
const overviewRefresh, adviceRefresh = "5", "60"

//go:embed overview.html
var overviewSource string

var overviewTemplate = template.Must(template.New("overview").Funcs(template.FuncMap{
	"build": product.Build, "count": humanize.Comma,
	"size":  func(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) },
	"since": func(t time.Time) time.Duration { return time.Since(t).Round(time.Second) },
}).Parse(overviewSource))

type overview struct {
	engine.Status
	WritesStopped error
}

// MeanFlush is the mean time of a log flush.
func (o overview) MeanFlush() time.Duration {
	var count uint64
	for _, n := range o.Flushes.Counts {
		count += n
	}
	return (o.Flushes.Total / time.Duration(max(count, 1))).Round(time.Microsecond)
}

func beginPage(w http.ResponseWriter, refresh string) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Refresh", refresh)
}

func serveOverview(e *engine.Engine, w http.ResponseWriter, _ *http.Request) {
	beginPage(w, overviewRefresh)
	_ = overviewTemplate.Execute(w, overview{e.Status(), e.WritesStopped()}) // fails only if the browser has gone
}

func serveAdvice(e *engine.Engine, w http.ResponseWriter, r *http.Request) {
	database := r.URL.Query().Get("database")
	if !slices.Contains(e.Status().Databases, database) {
		http.Error(w, fmt.Sprintf("no database called %q is online", database), http.StatusNotFound)
		return
	}
	profile, err := sample(r.Context(), e, database)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	beginPage(w, adviceRefresh)
	_ = advisor.Analyze(profile, advisor.Options{}).WriteHTML(w) // as above
}

// sample is the advisor's own SQL client, on a connection that needs no port.
func sample(ctx context.Context, e *engine.Engine, database string) (*amr.Profile, error) {
	config := driver.NewConfig()
	config.User, config.Logger = engine.Administrator, &driver.NopLogger{}
	config.DialFunc = func(context.Context, string, string) (net.Conn, error) {
		conn, _ := mysql.Pipe(e) // the engine waits for its session when it closes
		return conn, nil
	}
	connector, err := driver.NewConnector(config)
	if err != nil {
		return nil, err
	}
	pool := sql.OpenDB(connector)
	defer pool.Close()
	return amr.Sample(ctx, pool, database, 0)
}
