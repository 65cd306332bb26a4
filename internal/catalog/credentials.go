package catalog

// Credentials are what is kept of a password: one of two hashes.
type Credentials struct {
	// NativeHash is the SHA-1 of the password's SHA-1, which is what MySQL's
	// mysql_native_password challenge needs.
	NativeHash []byte      `json:"nativeHash,omitempty"`
	Salted     *SaltedHash `json:"salted,omitempty"`
}

// SaltedHash is PBKDF2 with HMAC-SHA-256.
type SaltedHash struct {
	Salt       []byte `json:"salt"`
	Iterations int    `json:"iterations"`
	Hash       []byte `json:"hash"`
}
