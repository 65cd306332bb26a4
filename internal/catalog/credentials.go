package catalog

// Credentials are what is kept of a password.
type Credentials struct {
	// NativeHash is the SHA-1 of the password's SHA-1, which is what MySQL's
	// challenge needs.
	NativeHash []byte `json:"nativeHash"`
}
