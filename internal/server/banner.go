package server

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/product"
)

// Banner says where the server listens and how to connect. It never holds the password.
func (s *Server) Banner() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s %s is ready\n\n", product.Name, product.Build())
	fmt.Fprintf(&b, "  data      %s\n  mysql     %s\n  tds       %s\n", s.config.Dir, s.MySQLAddress(), s.TDSAddress())
	fmt.Fprintf(&b, "  http      %s\n  tls       %s\n", s.HTTPAddress(), s.certificatePath())
	place, expression := s.password()
	fmt.Fprintf(&b, "  password  %s\n\nConnect with:\n\n", place)
	if expression != "" {
		fmt.Fprintf(&b, "  export %s=%s\n", product.PasswordVariable, expression)
	}
	if s.mysql != nil {
		host, port := reachable(s.mysql)
		fmt.Fprintf(&b, "  %s sql --server %s\n", product.Name, net.JoinHostPort(host, port))
		fmt.Fprintf(&b, "  mariadb -h %s -P %s -u %s -p\"$%s\"\n", host, port, engine.Administrator, product.PasswordVariable)
	}
	if s.tds != nil {
		host, port := reachable(s.tds)
		fmt.Fprintf(&b, "  sqlcmd -S %s,%s -U sa -P \"$%s\" -C\n", host, port, product.PasswordVariable)
	}
	return b.String()
}

// password says where the administrator's password is, with a shell expression for it
// if it is in a file.
func (s *Server) password() (place, expression string) {
	given := s.config.Password
	if given != "" && s.engine.CheckPassword(engine.Administrator, given) {
		return "from " + product.PasswordVariable, ""
	}
	place = "the one that this data directory was first started with"
	file := filepath.Join(s.config.Dir, engine.PasswordFile)
	if saved, err := os.ReadFile(file); err == nil && s.engine.CheckPassword(engine.Administrator, strings.TrimSpace(string(saved))) {
		if absolute, err := filepath.Abs(file); err == nil {
			file = absolute
		}
		place, expression = "in "+file, `"$(cat '`+strings.ReplaceAll(file, `'`, `'\''`)+`')"`
	}
	if given != "" {
		place += " (" + product.PasswordVariable + " differs, and counts only on the first start)"
	}
	return place, expression
}

// reachable returns an address by which a client on this machine finds a listener.
func reachable(listener net.Listener) (host, port string) {
	address := listener.Addr().(*net.TCPAddr)
	if host = address.IP.String(); address.IP.IsUnspecified() {
		host = "127.0.0.1"
	}
	return host, fmt.Sprint(address.Port)
}
