// Package auth hashes and checks passwords, and slows down whoever guesses them.
//
// No password is kept, even in memory, and hashes are compared in constant time. A name
// with no account is checked against a [Verifier.Decoy], so that it costs the same work.
package auth

import (
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/subtle"
	"slices"
	"sync"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/machine"
)

const (
	// iterations is stored with each hash, so a later release can raise it.
	iterations = 600_000
	saltSize   = 16
	// maxRemembered bounds the cache, which the hashes of changed passwords would otherwise fill.
	maxRemembered = 1 << 16
)

// Native returns the unsalted hash that mysql_native_password needs.
func Native(password string) catalog.Credentials {
	once := sha1.Sum([]byte(password))
	twice := sha1.Sum(once[:])
	return catalog.Credentials{NativeHash: twice[:]}
}

// Salted returns a salted, slow hash.
func Salted(password string) catalog.Credentials {
	salted := &catalog.SaltedHash{Salt: random(saltSize), Iterations: iterations}
	salted.Hash = stretch(password, salted)
	return catalog.Credentials{Salted: salted}
}

func stretch(password string, like *catalog.SaltedHash) []byte {
	hash, err := pbkdf2.Key(sha256.New, password, like.Salt, like.Iterations, sha256.Size)
	if err != nil {
		panic(err) // only for a length of key or salt that we do not use
	}
	return hash
}

func random(size int) []byte {
	bytes := make([]byte, size)
	_, _ = rand.Read(bytes) // never fails
	return bytes
}

// digest is the SHA-256 of a password's SHA-256, which caching_sha2_password's challenge needs.
type digest [sha256.Size]byte

func digestOf(password string) digest {
	once := sha256.Sum256([]byte(password))
	return sha256.Sum256(once[:])
}

// Verifier checks passwords. It is safe for concurrent use.
type Verifier struct {
	decoyKey []byte
	stretch  func(string, *catalog.SaltedHash) []byte
	// hashing has a token for each slow hash under way, so that logins leave half the
	// processors to statements.
	hashing chan struct{}

	mu sync.Mutex
	// remembered has the passwords that have passed a slow hash. It is keyed by that hash,
	// so a change of password leaves nothing to invalidate, and is never written to a file.
	remembered map[string]digest
}

// NewVerifier returns one that remembers nothing yet.
func NewVerifier() *Verifier {
	return &Verifier{
		decoyKey: random(sha256.Size), stretch: stretch,
		hashing: make(chan struct{}, max(machine.Processors/2, 1)), remembered: map[string]digest{},
	}
}

// Decoy returns credentials that no password is known to match, for a name with no
// account. A client can tell the two kinds apart, so each name gets one kind and keeps it.
func (v *Verifier) Decoy(name string) catalog.Credentials {
	mac := hmac.New(sha256.New, v.decoyKey)
	mac.Write([]byte(name))
	noise := mac.Sum(nil)
	if noise[0]%2 == 0 {
		return catalog.Credentials{NativeHash: noise[:sha1.Size]}
	}
	return catalog.Credentials{Salted: &catalog.SaltedHash{Salt: noise[:saltSize], Iterations: iterations, Hash: noise}}
}

// Check reports whether a password matches. Against a salted hash, a wrong one is always
// slow, and the right one only the first time.
func (v *Verifier) Check(stored catalog.Credentials, password string) bool {
	if stored.Salted == nil {
		return hmac.Equal(Native(password).NativeHash, stored.NativeHash)
	}
	given := digestOf(password)
	isRemembered := func() bool {
		known := v.recall(stored.Salted)
		return hmac.Equal(known[:], given[:])
	}
	if isRemembered() {
		return true
	}
	v.hashing <- struct{}{}
	defer func() { <-v.hashing }()
	if isRemembered() { // thanks to a login that was ahead in the queue
		return true
	}
	if !hmac.Equal(v.stretch(password, stored.Salted), stored.Salted.Hash) {
		return false
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(v.remembered) >= maxRemembered {
		clear(v.remembered)
	}
	v.remembered[string(stored.Salted.Hash)] = given
	return true
}

// recall returns zeroes, which are no password's digest, if there is nothing to recall.
func (v *Verifier) recall(stored *catalog.SaltedHash) digest {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.remembered[string(stored.Hash)]
}

// CheckScramble reports whether response answers a challenge with the password: as
// mysql_native_password does for a native hash, and caching_sha2_password for a salted
// one. That can succeed only once [Verifier.Check] has.
func (v *Verifier) CheckScramble(stored catalog.Credentials, challenge, response []byte) bool {
	if stored.Salted == nil {
		once := sha1.Sum(slices.Concat(challenge, stored.NativeHash))
		subtle.XORBytes(once[:], once[:], response)
		twice := sha1.Sum(once[:])
		return len(response) == sha1.Size && hmac.Equal(twice[:], stored.NativeHash)
	}
	known := v.recall(stored.Salted)
	once := sha256.Sum256(slices.Concat(known[:], challenge))
	subtle.XORBytes(once[:], once[:], response)
	twice := sha256.Sum256(once[:])
	return len(response) == sha256.Size && hmac.Equal(twice[:], known[:])
}
