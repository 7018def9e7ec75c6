package secrets

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"example.com/vodplane/internal/storage/durable"
)

// Renewal is a certificate that Renew has replaced.
type Renewal struct {
	Certificate string    `json:"certificate"`
	Expires     time.Time `json:"expires"`
}

// Renewed is what Renew did.
type Renewed struct {
	Certificates []Renewal `json:"certificates"`
	// CA is set if the CA's own certificate was renewed too.
	CA *Renewal `json:"ca,omitempty"`
}

// Renew issues the certificates in some folders of secrets again, by the
// authority in dir. With no folders it takes every dir/*/secrets. Keys and names
// stay, so a running process needs only the one new file, and old and new
// certificates trust each other. If any folder is unfit, nothing is written.
func Renew(dir string, folders []string) (renewed Renewed, err error) {
	path := filepath.Join(dir, AuthorityFile)
	a, err := durable.ReadJSON[Authority](path)
	if errors.Is(err, fs.ErrNotExist) {
		return renewed, fmt.Errorf("%s has no %s: give the folder that vodplane init wrote", dir, AuthorityFile)
	} else if err != nil {
		return renewed, err
	}
	ca, err := a.issuer()
	if err != nil {
		return renewed, err
	}
	if len(folders) == 0 {
		if folders, err = foldersIn(dir); err != nil {
			return renewed, err
		}
	}
	leaves := make([]*x509.Certificate, len(folders))
	for i, folder := range folders {
		if leaves[i], err = issuedBy(ca.Leaf, folder); err != nil {
			return renewed, err
		}
	}
	if time.Until(ca.Leaf.NotAfter) < certificateLife {
		if a.CertPEM, err = certify(like(ca.Leaf), ca.Leaf.PublicKey, &ca); err != nil {
			return renewed, err
		}
		if ca, err = a.issuer(); err != nil {
			return renewed, err
		}
		renewed.CA = &Renewal{filepath.Join(dir, CAFile), ca.Leaf.NotAfter}
		if err := errors.Join(WriteFile(renewed.CA.Certificate, a.CertPEM), durable.WriteJSON(path, a)); err != nil {
			return renewed, err
		}
	}
	for i, folder := range folders {
		renewal, err := a.renew(folder, leaves[i], &ca)
		if err != nil {
			return renewed, err
		}
		renewed.Certificates = append(renewed.Certificates, renewal)
	}
	return renewed, nil
}

func (a Authority) renew(folder string, leaf *x509.Certificate, ca *tls.Certificate) (Renewal, error) {
	template, path := like(leaf), filepath.Join(folder, certFile)
	certPEM, err := certify(template, leaf.PublicKey, ca)
	if err != nil {
		return Renewal{}, err
	}
	return Renewal{path, template.NotAfter}, errors.Join(replace(filepath.Join(folder, CAFile), a.CertPEM), replace(path, certPEM))
}

// replace writes a certificate, which is no secret, so that all who can enter
// its folder may read it: a daemon must still do so after root has renewed it.
func replace(path, text string) error {
	if old, err := os.ReadFile(path); err == nil && string(old) == text {
		return nil
	}
	if err := WriteFile(path, text); err != nil {
		return err
	}
	return os.Chmod(path, 0o644)
}

func foldersIn(dir string) (folders []string, err error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		folder := filepath.Join(dir, entry.Name(), "secrets")
		if info, err := os.Stat(folder); err == nil && info.IsDir() {
			folders = append(folders, folder)
		}
	}
	if err == nil && len(folders) == 0 {
		err = fmt.Errorf("%s has no folder of a process: name each folder of secrets after it", dir)
	}
	return folders, err
}

// issuedBy returns the certificate in a folder, which may have expired, if a CA signed it.
func issuedBy(ca *x509.Certificate, folder string) (*x509.Certificate, error) {
	path := filepath.Join(folder, certFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s is no folder of secrets: %w", folder, err)
	}
	leaf, err := parseCertificate(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if leaf.IsCA || leaf.CheckSignatureFrom(ca) != nil {
		return nil, fmt.Errorf("%s was not issued to a process of this cluster", path)
	}
	return leaf, nil
}

// like returns a template with a certificate's names and uses.
func like(c *x509.Certificate) *x509.Certificate {
	return &x509.Certificate{
		RawSubject: c.RawSubject, SubjectKeyId: c.SubjectKeyId, DNSNames: c.DNSNames, IPAddresses: c.IPAddresses,
		KeyUsage: c.KeyUsage, ExtKeyUsage: c.ExtKeyUsage, IsCA: c.IsCA, MaxPathLenZero: c.MaxPathLenZero,
	}
}
