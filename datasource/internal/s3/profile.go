package s3

import (
	"cmp"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"gopkg.in/ini.v1"
)

// setting is a value, with the name under which its user gave it.
type setting struct{ name, value string }

func variable(name string) setting { return setting{name, os.Getenv(name)}.ifSet() }

// ifSet returns the zero setting for an empty value, so that cmp.Or passes over it.
func (s setting) ifSet() setting {
	if s.value == "" {
		return setting{}
	}
	return s
}

func (s setting) url() (*url.URL, error) {
	text := strings.TrimRight(strings.TrimSpace(s.value), "/")
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || text != u.Scheme+"://"+u.Host {
		return nil, fmt.Errorf("%s must be a URL such as https://s3.example.com, with no path and no credentials", s.name)
	}
	return u, nil
}

// profile is one profile of Amazon's shared config and credentials files.
type profile struct {
	name   string
	exists bool
	values map[string]string
	// endpoints has the URL of each service that its "services" section names.
	endpoints map[string]string
}

func profileName() string { return cmp.Or(os.Getenv("AWS_PROFILE"), "default") }

// loadProfile reads both files. Even with an error, it returns a profile that can be asked.
func loadProfile(name string) (profile, error) {
	p := profile{name: name, values: map[string]string{}, endpoints: map[string]string{}}
	config, configErr := loadSharedFile("AWS_CONFIG_FILE", "config")
	secrets, secretsErr := loadSharedFile("AWS_SHARED_CREDENTIALS_FILE", "credentials")
	if name == "default" {
		p.take(config, name)
	}
	p.take(config, "profile "+name)
	p.take(secrets, name)
	for _, service := range config.Section("services " + p.get("services")).Keys() {
		for _, line := range service.NestedValues() {
			if key, value, _ := strings.Cut(line, "="); strings.TrimSpace(key) == "endpoint_url" {
				p.endpoints[service.Name()] = strings.TrimSpace(value)
			}
		}
	}
	return p, cmp.Or(configErr, secretsErr)
}

// loadSharedFile takes a file that is missing for an empty one. So it does with one in a
// home folder that it may not enter, as under systemd, unless a variable has asked for that.
func loadSharedFile(variable, name string) (*ini.File, error) {
	path := os.Getenv(variable)
	asked := path != ""
	if home, err := os.UserHomeDir(); !asked && err == nil {
		path = filepath.Join(home, ".aws", name)
	}
	text, err := os.ReadFile(path)
	if err != nil && asked && !os.IsNotExist(err) {
		return ini.Empty(), fmt.Errorf("%s: %w", variable, err)
	}
	file, err := ini.LoadSources(ini.LoadOptions{AllowNestedValues: true, SpaceBeforeInlineComment: true}, text)
	if err != nil { // which quotes the line, and that may hold a secret
		return ini.Empty(), fmt.Errorf("%s has a line that is neither a [section] nor a key = value", path)
	}
	return file, nil
}

func (p *profile) take(file *ini.File, section string) {
	if found, err := file.GetSection(section); err == nil {
		p.exists = true
		for _, key := range found.Keys() {
			p.values[key.Name()] = key.Value()
		}
	}
}

func (p profile) get(key string) string { return p.values[key] }

// endpoint returns the URL that the environment or the profile gives for a service, if any.
func (p profile) endpoint(service string) setting {
	if strings.EqualFold(cmp.Or(os.Getenv("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS"), p.get("ignore_configured_endpoint_urls")), "true") {
		return setting{}
	}
	own := setting{fmt.Sprintf("endpoint_url of profile %q", p.name), cmp.Or(p.endpoints[service], p.get("endpoint_url"))}
	return cmp.Or(variable("AWS_ENDPOINT_URL_"+strings.ToUpper(service)), variable("AWS_ENDPOINT_URL"), own.ifSet())
}
