package hybridsql

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/sizeflag"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// source is a parsed data source name.
type source struct {
	dir, database string
	memoryLimit   int64
	settings      map[string]string
}

func parseSource(name string) (source, error) {
	s := source{dir: name, database: "main", settings: map[string]string{"time_zone": "+00:00"}}
	query := ""
	if i := strings.LastIndexByte(name, '?'); i >= 0 {
		s.dir, query = name[:i], name[i+1:]
	}
	switch s.dir {
	case "":
		return s, errors.New("hybridsql: the data source name must start with a directory")
	case ":memory:":
		return s, errors.New("hybridsql: there is no :memory: database; give a temporary directory")
	}
	options, err := url.ParseQuery(query)
	if err != nil {
		return s, fmt.Errorf("hybridsql: the options %q: %w", query, err)
	}
	for option, values := range options {
		if len(values) > 1 {
			return s, fmt.Errorf("hybridsql: the option %s is given twice", option)
		}
		switch text := values[0]; strings.ToLower(option) {
		case "database":
			if s.database = text; text == "" {
				return s, errors.New("hybridsql: the option database needs a name")
			}
		case "memory_limit":
			if err := (*sizeflag.Bytes)(&s.memoryLimit).Set(text); err != nil {
				return s, fmt.Errorf("hybridsql: memory_limit=%s: %w", text, err)
			}
		default:
			s.settings[strings.ToLower(option)] = text
		}
	}
	return s, nil
}

// directory is an engine, shared by the connectors that name its directory in any way.
type directory struct {
	*engine.Engine
	identity    os.FileInfo
	memoryLimit int64
	users       int
	// creating makes a new database and its options appear together.
	creating sync.Mutex
}

var directories struct {
	sync.Mutex
	open []*directory
}

func openDirectory(s source) (*directory, error) {
	directories.Lock()
	defer directories.Unlock()
	if identity, err := os.Stat(s.dir); err == nil {
		for _, d := range directories.open {
			if !os.SameFile(d.identity, identity) {
				continue
			}
			if s.memoryLimit != 0 && s.memoryLimit != d.memoryLimit {
				return nil, fmt.Errorf("hybridsql: %s is already open with another memory_limit", s.dir)
			}
			d.users++
			return d, nil
		}
	}
	absolute, err := filepath.Abs(s.dir) // the program may change its working directory
	if err != nil {
		return nil, fmt.Errorf("hybridsql: %w", err)
	}
	e, err := engine.Open(engine.Config{Dir: absolute, Storage: engine.Storage{MemoryLimit: s.memoryLimit}})
	if err != nil {
		return nil, fmt.Errorf("hybridsql: %w", err)
	}
	identity, err := os.Stat(absolute)
	if err != nil {
		return nil, errors.Join(err, e.Close())
	}
	d := &directory{Engine: e, identity: identity, memoryLimit: s.memoryLimit, users: 1}
	directories.open = append(directories.open, d)
	return d, nil
}

func (d *directory) release() error {
	directories.Lock()
	defer directories.Unlock()
	if d.users--; d.users > 0 {
		return nil
	}
	directories.open = slices.DeleteFunc(directories.open, func(other *directory) bool { return other == d })
	return d.Close()
}

// ensureDatabase creates the database if it is missing, with the options under which
// each sql.IsolationLevel holds across both containers.
func (p *connector) ensureDatabase() error {
	p.directory.creating.Lock()
	defer p.directory.creating.Unlock()
	c, err := p.newConn()
	if err != nil {
		return err
	}
	defer c.Close()
	return c.use(func() error {
		if err := c.session.UseDatabase(p.database); !errors.Is(err, sqlerr.UnknownDatabase) {
			return err
		}
		bracketed := "[" + strings.ReplaceAll(p.database, "]", "]]") + "]"
		create := "CREATE DATABASE " + bracketed
		if c.dialect() == value.MySQL { // each dialect has its own default collation
			create = "CREATE DATABASE `" + strings.ReplaceAll(p.database, "`", "``") + "`"
		}
		if err := c.execute(create); err != nil {
			return err
		}
		if err := c.session.Configure("dialect", value.TSQL.String()); err != nil {
			return err
		}
		return c.execute("ALTER DATABASE " + bracketed +
			" SET CROSS_CONTAINER_ISOLATION = UNIFIED, ALLOW_SNAPSHOT_ISOLATION ON, READ_COMMITTED_SNAPSHOT ON")
	})
}
