package textfile

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// ParseBool reads yes, no, true, false, 1 or 0, in any letter case.
func ParseBool(text string) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "yes", "true", "1":
		return true, nil
	case "no", "false", "0":
		return false, nil
	}
	return false, fmt.Errorf("%s is not yes, no, true, false, 1 or 0", Quote(text))
}

// ParseUint reads a decimal number from low to high. Underscores may group its
// digits. Commas and points may not, as countries differ on what they mean.
func ParseUint(text string, low, high uint64) (uint64, error) {
	n, err := strconv.ParseUint(strings.ReplaceAll(strings.TrimSpace(text), "_", ""), 10, 64)
	if err != nil || n < low || n > high {
		return 0, fmt.Errorf("%s is not a whole number from %d to %d", Quote(text), low, high)
	}
	return n, nil
}

// maxTokenFile is the size of the largest file that holds a token.
const maxTokenFile = 4096

// ReadToken returns the one word in a file. Its errors never repeat the text.
func ReadToken(path string) (string, error) {
	text, err := Read(path, maxTokenFile)
	if err != nil {
		return "", err
	}
	token, err := parseToken(string(text))
	return token, InFile(path, err)
}

func parseToken(text string) (string, error) {
	token := ""
	for i, line := range strings.Split(text, "\n") {
		switch line = strings.TrimSpace(line); {
		case line == "":
		case token != "":
			return "", Errorf(i+1, "there is a second line of text, and the file must hold only the token")
		case strings.ContainsFunc(line, func(c rune) bool { return c <= ' ' || c > '~' }):
			return "", Errorf(i+1, "a token is one word of printable ASCII")
		default:
			token = line
		}
	}
	if token == "" {
		return "", errors.New("the file is empty, and must hold a token")
	}
	return token, nil
}
