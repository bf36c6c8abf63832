-- Also the answer for another workspace's object, so that an id reveals nothing.
create or replace function agents.refuse_missing(p_what text)
returns void language sql as $$
    select agents.refuse(404, 'not_found', p_what || ' was not found')
$$;
