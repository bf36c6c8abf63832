create or replace function agents.refuse_value(p_sentence text)
returns void language sql as $$
    select agents.refuse(422, 'invalid_value', p_sentence)
$$;
