//! Keeps a workspace's endpoints away from the network that the functions run in.

use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
    sync::LazyLock,
};

use ipnet::IpNet;
use url::{Host, Url};

use crate::env::{self, BadSetting};

/// From IANA's registries of special-purpose addresses. IPv6 outside 2000::/3 is never public.
static NOT_PUBLIC: LazyLock<Vec<IpNet>> = LazyLock::new(|| {
    parse_ranges(
        "0.0.0.0/8, 10.0.0.0/8, 100.64.0.0/10, 127.0.0.0/8, 169.254.0.0/16, 172.16.0.0/12, 192.0.0.0/24,
         192.0.2.0/24, 192.88.99.0/24, 192.168.0.0/16, 198.18.0.0/15, 198.51.100.0/24, 203.0.113.0/24, 224.0.0.0/3,
         ::/3, 4000::/2, 8000::/1, 2001::/23, 2001:db8::/32, 2002::/16, 3fff::/20",
    )
    .expect("the ranges are well formed")
});

#[derive(Clone, Default)]
pub struct AddressGuard {
    /// The operator's exceptions. These may also be reached without TLS.
    allowed: Vec<IpNet>,
}

#[derive(Debug, thiserror::Error)]
pub enum Blocked {
    #[error("is not a valid http or https URL")]
    Malformed,
    #[error("must not hold a user name or password")]
    Credentials,
    #[error("must start with https://, unless the operator lists its address in WEBHOOK_ALLOW_CIDRS")]
    NotHttps,
    #[error("must lead to a public address, unless the operator lists it in WEBHOOK_ALLOW_CIDRS")]
    NotPublic,
}

impl AddressGuard {
    pub fn from_env() -> Result<Self, BadSetting> {
        Ok(Self { allowed: env::WEBHOOK_ALLOW_CIDRS.optional(parse_ranges)?.unwrap_or_default() })
    }

    pub fn allowing_loopback(mut self) -> Self {
        self.allowed.extend(parse_ranges("127.0.0.0/8, ::1").unwrap_or_default());
        self
    }

    /// Checks all that can be told without DNS. A name must be checked again, on the addresses that are dialled.
    pub fn check_url(&self, text: &str) -> Result<Url, Blocked> {
        let url = env::http_url(text).map_err(|_| Blocked::Malformed)?;
        let is_https = url.scheme() == "https";
        if !url.username().is_empty() || url.password().is_some() {
            return Err(Blocked::Credentials);
        }
        match url.host().ok_or(Blocked::Malformed)? {
            Host::Ipv4(address) => self.check_address(address.into(), is_https)?,
            Host::Ipv6(address) => self.check_address(address.into(), is_https)?,
            Host::Domain(_) if !is_https && self.allowed.is_empty() => return Err(Blocked::NotHttps),
            Host::Domain(_) => {}
        }
        Ok(url)
    }

    pub fn check_address(&self, address: IpAddr, is_https: bool) -> Result<(), Blocked> {
        let address = match address {
            IpAddr::V6(v6) => carried_ipv4(v6).map_or(address, IpAddr::V4),
            IpAddr::V4(_) => address,
        };
        let is_in = |ranges: &[IpNet]| ranges.iter().any(|range| range.contains(&address));
        if is_in(&self.allowed) {
            Ok(())
        } else if is_in(&NOT_PUBLIC) {
            Err(Blocked::NotPublic)
        } else if is_https {
            Ok(())
        } else {
            Err(Blocked::NotHttps)
        }
    }
}

/// The IPv4 address that a mapped or NAT64 address stands for.
fn carried_ipv4(address: Ipv6Addr) -> Option<Ipv4Addr> {
    let is_nat64 = address.segments()[..6] == [0x64, 0xff9b, 0, 0, 0, 0];
    address.to_ipv4_mapped().or(is_nat64.then(|| Ipv4Addr::from_bits(address.to_bits() as u32)))
}

fn parse_ranges(text: &str) -> Result<Vec<IpNet>, String> {
    let parse = |range: &str| {
        let single = || range.parse::<IpAddr>().map(IpNet::from);
        range.parse().or_else(|_| single()).map_err(|_| format!("\"{range}\" is not a range such as 10.0.0.0/8"))
    };
    text.split(',').map(str::trim).map(parse).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_private_address_is_blocked() {
        let hosts = "127.0.0.1 127.1 2130706433 0x7f.0.0.1 0177.0.0.1 0.0.0.0 10.1.2.3 172.31.0.1 192.168.1.1 \
            169.254.169.254 100.100.100.200 224.0.0.1 255.255.255.255 ①②⑦.0.0.1 [::1] [::] [::ffff:127.0.0.1] \
            [::ffff:a9fe:a9fe] [::10.0.0.1] [64:ff9b::10.0.0.1] [64:ff9b:1::1] [2002:7f00:1::] [2001::1] [fe80::1] \
            [fd00:ec2::254] [ff02::1]";
        for host in hosts.split_whitespace() {
            let checked = AddressGuard::default().check_url(&format!("https://{host}/"));
            assert!(matches!(checked, Err(Blocked::NotPublic)), "{host}");
        }
    }

    #[test]
    fn a_public_address_needs_https() {
        let guard = AddressGuard::default();
        for host in ["93.184.215.14", "[2606:4700::1111]", "[64:ff9b::93.184.215.14]", "example.com"] {
            assert!(guard.check_url(&format!("https://{host}/")).is_ok(), "{host}");
            assert!(matches!(guard.check_url(&format!("http://{host}/")), Err(Blocked::NotHttps)), "{host}");
        }
    }

    #[test]
    fn an_allowed_range_opens_only_itself() {
        let guard = AddressGuard { allowed: parse_ranges("10.1.0.0/16").unwrap() };
        assert!(guard.check_url("http://10.1.2.3/").is_ok() && guard.check_url("http://[::ffff:10.1.2.3]/").is_ok());
        assert!(guard.check_url("https://10.2.0.1/").is_err() && guard.check_url("http://93.184.215.14/").is_err());
    }
}
