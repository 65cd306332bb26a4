package engine

import (
	"context"
	"crypto/rand"
	"path/filepath"
	"reflect"
	"strings"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/engine/auth"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

const (
	// Administrator is the built-in account, which also answers to "sa".
	Administrator = "root"
	// PasswordFile, in the data directory, holds a password that was generated.
	PasswordFile = "admin-password"
)

// authenticator is what the engine keeps between logins.
type authenticator struct {
	verifier *auth.Verifier
	throttle auth.Throttle
	failures atomic.Int64
}

// newAdministrator saves a generated password before the login that needs it exists.
// The hash is native, so that every MySQL client connects with its default options.
func (e *Engine) newAdministrator() (*catalog.Login, error) {
	password := e.config.Password
	if password == "" {
		password = rand.Text()
		if err := vfs.WriteFile(e.config.FS, filepath.Join(e.config.Dir, PasswordFile), []byte(password+"\n")); err != nil {
			return nil, err
		}
	}
	return &catalog.Login{Name: Administrator, Credentials: newCredentials(password, true)}, nil
}

// newCredentials hashes a password. native asks for the hash that mysql_native_password
// needs. The other kind is salted, and takes about a tenth of a second.
func newCredentials(password string, native bool) catalog.Credentials {
	if native {
		return auth.Native(password)
	}
	return auth.Salted(password)
}

// accountOf returns the one spelling of all those that name an account.
func accountOf(user string) string {
	if user = strings.ToLower(user); user == "sa" {
		return Administrator
	}
	return user
}

// credentials returns a user's, or a decoy that is checked in the same way and time.
func (e *Engine) credentials(user string) catalog.Credentials {
	account := accountOf(user)
	decoy := e.authenticator.verifier.Decoy(account)
	if login := e.coordinator.Catalog().Login(account); login != nil {
		return login.Credentials
	}
	return decoy
}

// CheckPassword reports whether password is the user's. It is neither slowed nor logged,
// so a stranger's password goes through [Engine.BeginLogin] instead.
func (e *Engine) CheckPassword(user, password string) bool {
	return e.authenticator.verifier.Check(e.credentials(user), password)
}

// UsesNativePassword reports whether a user's MySQL plugin is mysql_native_password, and
// not caching_sha2_password. The answer does not show whether the user exists.
func (e *Engine) UsesNativePassword(user string) bool { return e.credentials(user).Salted == nil }

// LoginAttempt is a client's turn to prove who it is. Others from its address wait to try
// the same name until it ends.
type LoginAttempt struct {
	engine                  *Engine
	protocol, user, address string
	turn                    auth.Turn
	proved                  bool
}

// BeginLogin waits for as long as earlier failures call for. The attempt must be ended.
func (e *Engine) BeginLogin(ctx context.Context, protocol, user, address string) (*LoginAttempt, error) {
	turn, err := e.authenticator.throttle.Await(ctx, address, accountOf(user))
	if err != nil {
		return nil, sqlerr.LoginFailed.New("too many logins as '%s' from this address have failed or are waiting; try again later", value.Excerpt(user))
	}
	return &LoginAttempt{engine: e, protocol: protocol, user: user, address: address, turn: turn}, nil
}

// TryPassword reports whether password is the user's.
func (a *LoginAttempt) TryPassword(password string) bool {
	// The slow hash leaves time for the login to be dropped and another to take its name.
	checked := a.engine.credentials(a.user)
	a.proved = a.engine.authenticator.verifier.Check(checked, password) && reflect.DeepEqual(checked, a.engine.credentials(a.user))
	return a.proved
}

// TryScramble reports whether response answers a challenge of the user's MySQL plugin.
// Under caching_sha2_password it fails until the password itself has been given once.
func (a *LoginAttempt) TryScramble(challenge, response []byte) bool {
	a.proved = a.engine.authenticator.verifier.CheckScramble(a.engine.credentials(a.user), challenge, response)
	return a.proved
}

// End counts the attempt as a failure unless its last try succeeded.
func (a *LoginAttempt) End() {
	if failures := a.turn.End(!a.proved); !a.proved {
		a.engine.authenticator.failures.Add(1)
		a.engine.Logger().Warn("login failed", "protocol", a.protocol, "user", value.Excerpt(a.user), "client", a.address, "recent_failures", failures)
	}
}

// Authenticate is a whole attempt, for a protocol that sends the password itself.
func (e *Engine) Authenticate(ctx context.Context, protocol, user, address, password string) error {
	attempt, err := e.BeginLogin(ctx, protocol, user, address)
	if err != nil {
		return err
	}
	defer attempt.End()
	if !attempt.TryPassword(password) {
		return sqlerr.LoginFailed.New("login failed for user '%s': the name or the password is wrong", value.Excerpt(user))
	}
	return nil
}
