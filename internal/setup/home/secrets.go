package home

import (
	"bytes"
	"crypto/rand"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

const (
	keyBlockType = "PRIVATE KEY"
	tokenBytes   = 32
)

// LoadKey reads the identity key in a member's folder.
func LoadKey(dir string) (*sign.PrivateKey, error) {
	path := filepath.Join(dir, KeyFile)
	text, err := readSmall(path)
	if err != nil {
		return nil, ifMissing(err, "restore it from a backup, or make a new member with `verdict init`")
	}
	key, err := parseKey(text)
	return key, textfile.InFile(path, err)
}

// parseKey reads a PKCS #8 key in PEM form.
func parseKey(text []byte) (*sign.PrivateKey, error) {
	block, rest := pem.Decode(unindent(text))
	if block == nil || block.Type != keyBlockType {
		return nil, fmt.Errorf("there is no complete %q block", "BEGIN "+keyBlockType)
	}
	if second, _ := pem.Decode(rest); second != nil {
		return nil, errors.New("there is more than one PEM block")
	}
	key, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	if err != nil {
		return nil, fmt.Errorf("the key is damaged: %w", err)
	}
	return sign.NewPrivateKey(key)
}

// unindent undoes what pasting does to PEM, whose lines must start at the margin.
func unindent(text []byte) []byte {
	var clean []byte
	for line := range bytes.Lines(text) {
		clean = append(append(clean, bytes.TrimSpace(line)...), '\n')
	}
	return clean
}

func marshalKey(key *sign.PrivateKey) ([]byte, error) {
	der, err := x509.MarshalPKCS8PrivateKey(key.TLS())
	if err != nil {
		return nil, err
	}
	return pem.EncodeToMemory(&pem.Block{Type: keyBlockType, Bytes: der}), nil
}

// LoadTokens reads both tokens in a member's folder.
func LoadTokens(dir string) (apiToken, readToken string, err error) {
	if apiToken, err = loadToken(dir, APITokenFile); err != nil {
		return "", "", err
	}
	if readToken, err = loadToken(dir, ReadTokenFile); err != nil {
		return "", "", err
	}
	if apiToken == readToken {
		return "", "", fmt.Errorf("%s: it equals %s, so whoever may read could also propose: change one", filepath.Join(dir, ReadTokenFile), APITokenFile)
	}
	return apiToken, readToken, nil
}

func loadToken(dir, name string) (string, error) {
	token, err := textfile.ReadToken(filepath.Join(dir, name))
	return token, ifMissing(err, "write a long random word to it, such as the output of `openssl rand -hex 32`")
}

func newToken() []byte {
	token := make([]byte, tokenBytes)
	rand.Read(token)
	return append(hex.AppendEncode(nil, token), '\n')
}
