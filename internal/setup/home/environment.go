package home

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

const variablePrefix = "VERDICT_"

// Variable returns the name of the environment variable that overrides a setting.
func Variable(setting string) string { return variablePrefix + strings.ToUpper(setting) }

// settingNames lists the settings, without the file's own version.
func settingNames() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(new(Settings).setters(""))), func(name string) bool { return name == "version" })
}

// Overrides lists the variables that now override a setting. An empty variable
// overrides nothing, as templates often leave one for a value that was not given.
func Overrides() (variables []string) {
	for _, name := range settingNames() {
		if os.Getenv(Variable(name)) != "" {
			variables = append(variables, Variable(name))
		}
	}
	return variables
}

// override applies an environment, which is in the form of os.Environ. Other
// variables share the prefix, such as those that Kubernetes makes for a service
// named verdict. So an unknown one is refused only if it looks like a slip.
func (s *Settings) override(environment []string, dir string) error {
	setters, names := s.setters(dir), settingNames()
	for _, assignment := range environment {
		variable, value, _ := strings.Cut(assignment, "=")
		key, ours := strings.CutPrefix(variable, variablePrefix)
		i := slices.IndexFunc(names, func(name string) bool { return Variable(name) == variable })
		if !ours || value == "" {
			continue
		}
		if i >= 0 {
			if err := setters[names[i]](strings.TrimSpace(value)); err != nil {
				return &VariableError{variable, err}
			}
		} else if i = slices.IndexFunc(names, func(name string) bool { return textfile.Resembles(key, name) }); i >= 0 {
			return &VariableError{variable, fmt.Errorf("there is no such setting: did you mean %s?", Variable(names[i]))}
		}
	}
	return nil
}

// VariableError is a mistake in the environment.
type VariableError struct {
	Variable string
	Cause    error
}

func (e *VariableError) Error() string {
	return fmt.Sprintf("the environment variable %s: %v", e.Variable, e.Cause)
}

// Unwrap returns the cause.
func (e *VariableError) Unwrap() error { return e.Cause }
