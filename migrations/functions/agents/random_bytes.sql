-- `gen_random_uuid` is the only strong randomness that Postgres has without an extension.
create or replace function agents.random_bytes()
returns bytea language sql as $$
    select sha256(uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid()))
$$;
