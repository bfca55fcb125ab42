//! Checking a broker's certificate, and what to do about one that fails.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};
use rumqttc::{TlsConfiguration, TlsError};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{CertificateError, ClientConfig, RootCertStore};

use crate::text_file;

pub(super) fn configuration(ca_file: Option<&Path>) -> Result<TlsConfiguration> {
    let certificates = match ca_file {
        Some(file) => {
            CertificateDer::pem_slice_iter(text_file::read(file)?.as_bytes()).flatten().collect()
        }
        None => rustls_native_certs::load_native_certs().certs,
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    ensure!(
        !roots.is_empty(),
        "{} holds no certificate; set mqtt.ca_file to the PEM file of the broker's authority",
        ca_file.unwrap_or(Path::new("the system's store")).display()
    );
    #[expect(deprecated, reason = "it lacks post-quantum key exchange, but builds far sooner")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();
    Ok(TlsConfiguration::Rustls(Arc::new(config)))
}

/// What to do about a failed handshake with `host`, if the cause is a usual one.
pub(super) fn remedy(error: &TlsError, host: &str) -> Option<String> {
    let TlsError::Io(error) = error else { return None };
    let fault = match error.get_ref()?.downcast_ref()? {
        rustls::Error::InvalidCertificate(fault) => fault,
        rustls::Error::InvalidMessage(_) => {
            return Some("that port does not speak TLS, so check it, or write mqtt://".to_owned());
        }
        _ => return None,
    };
    let kind = if host.parse::<std::net::IpAddr>().is_ok() { "IP" } else { "DNS" };
    let sign_again = format!(
        "sign it again, adding `-extfile <(echo subjectAltName={kind}:{host})` to `openssl x509 -req`"
    );
    // rustls has no cases of its own for some faults, and passes on those of its parser.
    let is_other = |name: &str| format!("{fault:?}").contains(name);
    match fault {
        CertificateError::UnknownIssuer | CertificateError::BadSignature => {
            Some("set mqtt.ca_file to the authority that signed its certificate".to_owned())
        }
        CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
            Some(format!("use a name that its certificate lists, or {sign_again}"))
        }
        CertificateError::ExpiredContext { .. } | CertificateError::NotValidYetContext { .. } => {
            Some("check this machine's clock, or renew the certificate".to_owned())
        }
        _ if is_other("UnsupportedCertVersion") => {
            Some(format!("its certificate is of X.509 version 1, so {sign_again}"))
        }
        _ if is_other("CaUsedAsEndEntity") => Some(
            "it uses an authority's certificate as its own, so sign a separate one for it"
                .to_owned(),
        ),
        _ => None,
    }
}
