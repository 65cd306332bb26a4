CREATE PROCEDURE new_order (p_w int, p_d int, p_c int, p_lines int, p_seed bigint, p_spoiled int)
BEGIN
    DECLARE v_tax, v_local_tax, v_discount decimal(4,4);
    DECLARE v_name varchar(34);
    DECLARE v_credit char(2);
    DECLARE v_o, v_i, v_supplier, v_quantity, v_left int;
    DECLARE v_line int DEFAULT 1;
    DECLARE v_price decimal(5,2);
    DECLARE v_place char(24);
    DECLARE v_total decimal(12,2) DEFAULT 0;
    START TRANSACTION;
    SELECT tax INTO v_tax FROM warehouses WHERE w = p_w;
    SELECT discount, name, credit INTO v_discount, v_name, v_credit FROM customers WHERE w = p_w AND d = p_d AND c = p_c;
    UPDATE districts SET next_order = next_order + 1 WHERE w = p_w AND d = p_d;
    SELECT next_order - 1, tax INTO v_o, v_local_tax FROM districts WHERE w = p_w AND d = p_d;
    INSERT INTO orders VALUES (p_w, p_d, v_o, p_c, NOW(), p_lines);
    INSERT INTO undelivered VALUES (p_w, p_d, v_o);
    WHILE v_line <= p_lines DO
        SET p_seed = p_seed * 48271 % 2147483647;
        SET v_i = CASE WHEN v_line = p_lines AND p_spoiled = 1 THEN 0 ELSE 1 + p_seed % $ITEMS END;
        SET v_supplier = CASE WHEN p_seed % 101 = 0 THEN 1 + p_w % $WAREHOUSES ELSE p_w END;
        SET v_quantity = 1 + p_seed % 11;
        SET v_price = NULL;
        SELECT price, name INTO v_price, v_name FROM items WHERE i = v_i;
        IF v_price IS NULL THEN
            ROLLBACK;
            SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'no such item';
        END IF;
        UPDATE stock
        SET quantity = quantity - v_quantity + CASE WHEN quantity - v_quantity < 10 THEN 91 ELSE 0 END, sold = sold + v_quantity,
            orders = orders + 1, remote_orders = remote_orders + CASE WHEN v_supplier = p_w THEN 0 ELSE 1 END
        WHERE w = v_supplier AND i = v_i;
        SELECT quantity, SUBSTRING(places, 24 * p_d - 23, 24) INTO v_left, v_place FROM stock WHERE w = v_supplier AND i = v_i;
        INSERT INTO order_lines VALUES (p_w, p_d, v_o, v_line, v_i, v_supplier, v_quantity, v_quantity * v_price, v_place);
        SET v_total = v_total + v_quantity * v_price;
        SET v_line = v_line + 1;
    END WHILE;
    SET v_total = ROUND(v_total * (1 - v_discount) * (1 + v_tax + v_local_tax), 2);
    COMMIT;
END;

CREATE PROCEDURE payment (p_w int, p_d int, p_customer_w int, p_customer_d int, p_c int, p_amount decimal(8,2))
BEGIN
    DECLARE v_warehouse, v_district varchar(10);
    DECLARE v_credit char(2);
    DECLARE v_balance decimal(14,2);
    START TRANSACTION;
    UPDATE customers SET balance = balance - p_amount, paid = paid + p_amount, payments = payments + 1
    WHERE w = p_customer_w AND d = p_customer_d AND c = p_c;
    SELECT credit, balance INTO v_credit, v_balance FROM customers WHERE w = p_customer_w AND d = p_customer_d AND c = p_c;
    IF v_credit = 'BC' THEN
        UPDATE customers SET remarks = LEFT(CONCAT(p_w, ' ', p_d, ' ', p_amount, ' ', remarks), 500)
        WHERE w = p_customer_w AND d = p_customer_d AND c = p_c;
    END IF;
    UPDATE districts SET takings = takings + p_amount WHERE w = p_w AND d = p_d;
    SELECT name INTO v_district FROM districts WHERE w = p_w AND d = p_d;
    UPDATE warehouses SET takings = takings + p_amount WHERE w = p_w;
    SELECT name INTO v_warehouse FROM warehouses WHERE w = p_w;
    INSERT INTO history (w, d, customer_w, customer_d, c, paid_at, amount, remarks)
    VALUES (p_w, p_d, p_customer_w, p_customer_d, p_c, NOW(), p_amount, CONCAT(v_warehouse, ' ', v_district));
    COMMIT;
END
