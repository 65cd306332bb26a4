package engine

import (
	"crypto/rand"
	"crypto/sha1"
	"crypto/subtle"
	"path/filepath"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

const (
	// Administrator is the built-in account, which also answers to "sa".
	Administrator = "root"
	// PasswordFile, in the data directory, holds a password that was generated.
	PasswordFile = "admin-password"
)

// newAdministrator saves a generated password before the login that needs it exists.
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

// newCredentials hashes a password. native asks for the hash that mysql_native_password needs.
func newCredentials(password string, _ bool) catalog.Credentials {
	once := sha1.Sum([]byte(password))
	twice := sha1.Sum(once[:])
	return catalog.Credentials{NativeHash: twice[:]}
}

// nativeHash returns a user's hash, or one that no password is known to have.
func (e *Engine) nativeHash(user string) []byte {
	if strings.EqualFold(user, "sa") {
		user = Administrator
	}
	if login := e.coordinator.Catalog().Login(user); login != nil {
		return login.NativeHash
	}
	return make([]byte, sha1.Size)
}

func (e *Engine) matches(user string, once []byte) bool {
	twice := sha1.Sum(once)
	return subtle.ConstantTimeCompare(twice[:], e.nativeHash(user)) == 1
}

// CheckPassword reports whether password is the user's.
func (e *Engine) CheckPassword(user, password string) bool {
	once := sha1.Sum([]byte(password))
	return e.matches(user, once[:])
}

// CheckNativeResponse reports whether response answers a mysql_native_password
// challenge with the user's password.
func (e *Engine) CheckNativeResponse(user string, challenge, response []byte) bool {
	if len(response) != sha1.Size {
		return false
	}
	mask := sha1.Sum(append(challenge[:len(challenge):len(challenge)], e.nativeHash(user)...))
	subtle.XORBytes(mask[:], mask[:], response)
	return e.matches(user, mask[:])
}
