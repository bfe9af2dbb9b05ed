//! The items of every library's modules, and what a path in one of them refers to.

use std::collections::BTreeMap;
use std::fs;

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{Attribute, Item, UseTree, Visibility, parse_quote};

use super::macros;

/// Each comes after those that it uses, so that an item is listed in the crate that defines it.
const CRATES: &str = "integrators flow model solver output experiments relaxflow";

/// An item, or one name of a `use`.
pub struct Entry {
    /// The path of its module, private or not. It is empty for a crate.
    pub module: String,
    /// It is `*` for a glob, and empty for an `impl`.
    pub name: String,
    pub is_public: bool,
    pub is_hidden: bool,
    pub import: Option<Vec<String>>,
    pub item: Item,
}

impl Entry {
    pub fn path(&self) -> String {
        join(&self.module, &self.name)
    }
}

pub fn join(module: &str, name: &str) -> String {
    format!("{module}::{name}").trim_start_matches(':').into()
}

/// Whether one of the attributes is written `#[text]`.
pub fn has(attributes: &[Attribute], text: &str) -> bool {
    let mut written = attributes.iter().map(|it| it.meta.to_token_stream());
    written.any(|tokens| tokens.to_string().replace(' ', "") == text)
}

#[derive(Default)]
pub struct Sources {
    pub modules: BTreeMap<String, Vec<Entry>>,
    macros: BTreeMap<String, TokenStream>,
    /// Calls of macros, with their modules. They wait, as a macro may be defined in a later file.
    calls: Vec<(String, syn::Macro)>,
}

impl Sources {
    pub fn read(folder: &str) -> Self {
        let mut sources = Self::default();
        for name in CRATES.split(' ') {
            let item = syn::parse_str(&format!("pub mod {name};")).unwrap();
            sources.add("", &format!("{folder}/{name}/src"), item);
            while let Some((module, call)) = sources.calls.pop() {
                let name = call.path.segments.last().unwrap().ident.to_string();
                let rules = sources.macros.get(&name).cloned();
                let made = rules.map(|rules| macros::expand(rules, &call.tokens));
                let file: syn::File = syn::parse2(made.unwrap_or_default()).expect(&name);
                for item in file.items {
                    sources.add(&module, "", item);
                }
            }
        }
        sources
    }

    /// `folder` holds the files of the submodules of `module`.
    fn add(&mut self, module: &str, folder: &str, mut item: Item) {
        let (public, private) = (parse_quote!(pub), Visibility::Inherited);
        let (attributes, visibility, name) = match &item {
            Item::Const(it) => (&it.attrs, &it.vis, Some(&it.ident)),
            Item::Enum(it) => (&it.attrs, &it.vis, Some(&it.ident)),
            Item::Fn(it) => (&it.attrs, &it.vis, Some(&it.sig.ident)),
            Item::Mod(it) => (&it.attrs, &it.vis, Some(&it.ident)),
            Item::Static(it) => (&it.attrs, &it.vis, Some(&it.ident)),
            Item::Struct(it) => (&it.attrs, &it.vis, Some(&it.ident)),
            Item::Trait(it) => (&it.attrs, &it.vis, Some(&it.ident)),
            Item::Type(it) => (&it.attrs, &it.vis, Some(&it.ident)),
            Item::Use(it) => (&it.attrs, &it.vis, None),
            Item::Impl(it) => (&it.attrs, &private, None),
            Item::Macro(it) if has(&it.attrs, "macro_export") => {
                (&it.attrs, &public, it.ident.as_ref())
            }
            Item::Macro(it) => (&it.attrs, &private, it.ident.as_ref()),
            other => panic!("cannot list `{}`", other.to_token_stream()),
        };
        if has(attributes, "cfg(test)") {
            return;
        }
        let is_public = matches!(visibility, Visibility::Public(_));
        let is_hidden = has(attributes, "doc(hidden)");
        let name = name.map(ToString::to_string).unwrap_or_default();
        let (mut home, mut names) = (module, vec![(name.clone(), None)]);
        match &mut item {
            Item::Use(it) => names = imports(&it.tree, Vec::new()),
            Item::Mod(it) => {
                let (inner, files) = match module {
                    "" => (folder.into(), ["/lib.rs"; 2]),
                    _ => (format!("{folder}/{name}"), [".rs", "/mod.rs"]),
                };
                let items = it
                    .content
                    .take()
                    .map(|(_, items)| items)
                    .unwrap_or_else(|| {
                        let read = |file| fs::read_to_string(format!("{inner}{file}"));
                        let text = read(files[0]).or(read(files[1])).expect(&inner);
                        syn::parse_file(&text).expect(&inner).items
                    });
                for item in items {
                    self.add(&join(module, &name), &inner, item);
                }
            }
            Item::Macro(it) if it.ident.is_some() => {
                self.macros.insert(name, it.mac.tokens.clone());
                // An exported macro is at the root of its crate.
                home = module.split("::").next().unwrap();
            }
            Item::Macro(call) => self.calls.push((module.into(), call.mac.clone())),
            _ => {}
        }
        let entries = names.into_iter().map(|(name, import)| Entry {
            module: home.into(),
            name,
            is_public,
            is_hidden,
            import,
            item: item.clone(),
        });
        self.modules.entry(home.into()).or_default().extend(entries);
    }

    pub fn entries(&self, module: &str) -> impl Iterator<Item = &Entry> {
        self.modules.get(module).into_iter().flatten()
    }

    /// The item of ours that `path` means in `module`. Modules are left to [`Self::module`], since
    /// a function may share the name of one.
    pub fn item(&self, module: &str, path: &[String]) -> Option<&Entry> {
        let (name, parents) = path.split_last()?;
        let module = self.module(module, parents)?;
        self.entries(&module).find_map(|entry| match &entry.import {
            None if entry.name == *name && !matches!(entry.item, Item::Mod(_)) => Some(entry),
            Some(path) if entry.name == *name && *path != [name.as_str()] => {
                self.item(&module, path)
            }
            Some(path) if entry.name == "*" => {
                self.item(&self.module(&module, path)?, std::slice::from_ref(name))
            }
            _ => None,
        })
    }

    /// The path of the module of ours that `path` means in `module`.
    pub fn module(&self, module: &str, path: &[String]) -> Option<String> {
        let step = |module: String, name: &String| match name.as_str() {
            "self" => Some(module),
            "super" => Some(module.rsplit_once("::")?.0.into()),
            "crate" => Some(module.split("::").next()?.into()),
            _ => {
                let near = self.entries(&module).chain(self.entries(""));
                let mut named = near.filter(|entry| entry.name == *name);
                named.find_map(|entry| match &entry.import {
                    Some(path) if path[0] != *name => self.module(&module, path),
                    _ => matches!(entry.item, Item::Mod(_)).then(|| entry.path()),
                })
            }
        };
        path.iter().try_fold(module.into(), step)
    }
}

/// Each name that a `use` brings in, with its path.
fn imports(tree: &UseTree, mut path: Vec<String>) -> Vec<(String, Option<Vec<String>>)> {
    let (last, alias) = match tree {
        UseTree::Path(it) => return imports(&it.tree, [path, vec![it.ident.to_string()]].concat()),
        UseTree::Group(it) => {
            return it
                .items
                .iter()
                .flat_map(|it| imports(it, path.clone()))
                .collect();
        }
        UseTree::Glob(_) => return vec![("*".into(), Some(path))],
        UseTree::Name(it) => (&it.ident, None),
        UseTree::Rename(it) => (&it.ident, Some(it.rename.to_string())),
    };
    path.extend((last != "self").then(|| last.to_string()));
    vec![(alias.unwrap_or(path[path.len() - 1].clone()), Some(path))]
}
