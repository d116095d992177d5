package access

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/rogpeppe/go-internal/lockedfile"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/schemas"
)

const tokenFileVersion = 1

// Token is a stored token. Its secret has 130 random bits, so a fast hash
// without salt protects it.
type Token struct {
	Principal
	SHA256  string    `json:"sha256"`
	Created time.Time `json:"created"`
	// Expires is zero for a token that never does.
	Expires time.Time `json:"expires,omitzero"`
}

type tokenFile struct {
	Version int     `json:"version"`
	Tokens  []Token `json:"tokens"`
}

var (
	namePattern   = lazy.Regexp(`^[\pL\pN][\pL\pN_.@+-]*$`)
	tenantPattern = lazy.Regexp(`^[A-Za-z0-9_-]*$`)
	hashPattern   = lazy.Regexp(`^[0-9a-f]*$`)
)

func hashOf(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

func (t Token) validate() error {
	switch {
	case !namePattern().MatchString(t.Name) || len(t.Name) > 128:
		return errors.New("the name must be up to 128 letters, digits and _ . @ + -, starting with a letter or digit")
	case !slices.Contains(Roles, t.Role):
		return fmt.Errorf("the role is %q, not one of %v", t.Role, Roles)
	case !tenantPattern().MatchString(t.Tenant) || len(t.Tenant) > 64:
		return errors.New("the tenant must be up to 64 ASCII letters, digits, _ and -")
	case (t.Role == Agent) != (t.Agent != ""):
		return errors.New("the role agent needs an agent name, and no other role takes one")
	case len(t.Agent) > schemas.MaxNameBytes:
		return fmt.Errorf("the agent name is longer than %d bytes", schemas.MaxNameBytes)
	case t.User != "" && t.Role != Agent && t.Role != Context:
		return errors.New("only the roles agent and context can be bound to a user")
	case len(t.User) > schemas.MaxNameBytes:
		return fmt.Errorf("the user is longer than %d bytes", schemas.MaxNameBytes)
	case !hashPattern().MatchString(t.SHA256) || len(t.SHA256) != 2*sha256.Size:
		return errors.New("sha256 must be 64 lower-case hexadecimal digits")
	}
	return nil
}

func validateTokens(tokens []Token) error {
	names, hashes := map[string]bool{}, map[string]bool{}
	for _, token := range tokens {
		if err := token.validate(); err != nil {
			return fmt.Errorf("token %q: %w", token.Name, err)
		}
		if names[token.Name] {
			return fmt.Errorf("token %q: another token has this name", token.Name)
		}
		if hashes[token.SHA256] {
			return fmt.Errorf("token %q: another token has this secret", token.Name)
		}
		names[token.Name], hashes[token.SHA256] = true, true
	}
	return nil
}

// ReadTokens reads a token file.
func ReadTokens(path string) ([]Token, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var file tokenFile
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, fmt.Errorf("%s is not a token file: %w", path, err)
	}
	if file.Version != tokenFileVersion {
		return nil, fmt.Errorf("%s has version %d; this release reads version %d", path, file.Version, tokenFileVersion)
	}
	// A misspelt "tenant" or "expires" would widen a token.
	strict := json.NewDecoder(bytes.NewReader(data))
	strict.DisallowUnknownFields()
	err = strict.Decode(&file)
	if err == nil {
		err = validateTokens(file.Tokens)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return file.Tokens, nil
}

// CreateToken adds a token to a file, which need not exist, and returns its
// secret. A lifetime of zero means no expiry.
func CreateToken(path string, principal Principal, lifetime time.Duration) (string, error) {
	if lifetime < 0 {
		return "", errors.New("the token's lifetime is negative")
	}
	secret := "proviso_" + rand.Text()
	token := Token{Principal: principal, SHA256: hashOf(secret), Created: time.Now().UTC().Truncate(time.Second)}
	if lifetime > 0 {
		token.Expires = token.Created.Add(lifetime)
	}
	err := editTokens(path, func(tokens []Token) ([]Token, error) { return append(tokens, token), nil })
	if err != nil {
		return "", err
	}
	return secret, nil
}

// RevokeToken removes the named token from a file.
func RevokeToken(path, name string) error {
	return editTokens(path, func(tokens []Token) ([]Token, error) {
		at := slices.IndexFunc(tokens, func(token Token) bool { return token.Name == name })
		if at < 0 {
			return nil, fmt.Errorf("%s has no token named %q", path, name)
		}
		return slices.Delete(tokens, at, at+1), nil
	})
}

func editTokens(path string, edit func([]Token) ([]Token, error)) error {
	// Replacing a link would leave the server reading the old file.
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	unlock, err := lockedfile.MutexAt(path + ".lock").Lock()
	if err != nil {
		return err
	}
	defer unlock()
	tokens, err := ReadTokens(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	tokens, err = edit(tokens)
	if err != nil {
		return err
	}
	if err := validateTokens(tokens); err != nil {
		return err
	}
	data, err := json.MarshalIndent(tokenFile{tokenFileVersion, tokens}, "", "  ")
	if err != nil {
		return err
	}
	return replaceFile(path, append(data, '\n'))
}

// replaceFile never lets a reader see half a file. A new file is private, and
// an existing one keeps its mode.
func replaceFile(path string, data []byte) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".tokens-*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(data)
	if old, statErr := os.Stat(path); statErr == nil {
		err = errors.Join(err, file.Chmod(old.Mode().Perm()))
	}
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
